"""How a run opens: with periods of their own, where the initial clocks are drawn from `first`."""

from __future__ import annotations

from functools import partial

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.regenerative.races import Competitor, wins_at_once
from petrigsmp.exact.renewal.builder import Builder
from petrigsmp.exact.renewal.periods import Period
from petrigsmp.exact.renewal.yields import visits


class Opening:
    """The `periods` of the first delays with their `chances`, and all else that is `yielded` at time 0.

    The periods' starts are numbered from `first_row`.
    """

    def __init__(self, builder: Builder, every: list[Clocks], first_row: int) -> None:
        self._builder, self._every, self._first_row = builder, every, first_row
        self.periods: list[Period] = []
        self.chances: list[float] = []
        graph, delayed = builder.graph, [clocks for clocks in every if clocks.delayed]
        ordinary = graph.initial * (sum(clocks.counts for clocks in delayed) == 0)
        self.yielded = ordinary @ builder.yields.entering
        for origin in np.flatnonzero(graph.initial != ordinary).tolist():
            chances = graph.initial * (np.arange(graph.size) == origin)
            self._pass_on(chances, [clocks for clocks in delayed if clocks.counts[origin]], origin)

    def _pass_on(self, chances: np.ndarray, held: list[Clocks], origin: int) -> None:
        """Follow the immediate firings from markings in which some clocks are still those of `origin`."""
        graph, yields = self._builder.graph, self._builder.yields
        if not held:
            self.yielded += chances @ yields.entering
            return
        instant, kept = graph.vanishing[graph.sources], np.array([clocks.carries_first for clocks in held])
        chances = chances @ visits(graph, instant & kept.all(axis=0))
        self.yielded += chances @ yields.gains(instant)
        taken = instant & (chances[graph.sources] > 0)
        for clocks, edges in zip(held, kept, strict=True):
            if (taken & edges & (clocks.counts[graph.targets] > clocks.counts[graph.sources])).any():
                raise _unsolved([clocks], "runs beside later clocks of the same event")
        for left in np.unique(kept[:, taken & ~kept.all(axis=0)], axis=1).T:
            edges = taken & (left == kept.T).all(axis=1)
            self._pass_on(chances @ graph.submatrix(edges), [held[k] for k in np.flatnonzero(left)], origin)
        for marking in np.flatnonzero(chances * ~graph.vanishing).tolist():
            self._open(marking, chances[marking], held, origin)

    def _open(self, marking: int, chance: float, held: list[Clocks], origin: int) -> None:
        builder, graph = self._builder, self._builder.graph
        rows, markings = np.array([self._first_row + len(self.periods)]), np.array([marking])
        entered = {c: Competitor.of(c, marking) for c in self._every if c.running[marking]}
        for clocks in (clocks for clocks in held if clocks in entered):
            entered[clocks] = entered[clocks]._replace(law=clocks.first_law(origin, clocks.speeds[marking]))
        edges = slice(graph.first[marking], graph.first[marking + 1])
        if lasting := [clocks for clocks in held if clocks.carries_first[edges].any()]:
            clocks = lasting[0]
            if (
                np.sum([c.counts for c in self._every], axis=0)[
                    builder.states(markings, clocks.carries_first)
                ].max()
                > 1
            ):
                raise _unsolved(lasting, "outlives a firing and runs beside another clock")
            law = partial(clocks.first_law, origin)
            self.periods.append(builder.subordinated(rows, markings, clocks.carries_first, clocks, law))
        else:
            self.periods.append(builder.race(rows, markings, entered))
        self.chances.append(chance)
        for clocks, wins in zip(entered, wins_at_once([*entered.values()]), strict=True):
            self.yielded += chance * wins * builder.yields.of_firing(clocks.index)[markings].toarray()[0]


def _unsolved(some: list[Clocks], why: str) -> AnalysisError:
    return AnalysisError(f"the first delay of {quoted(clocks.name for clocks in some)} {why}")
