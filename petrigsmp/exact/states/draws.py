"""The host of a search. Where the engine would draw a value, it goes through every possible one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.engine.interface.runtime import Host, Plan, event_names, located
from petrigsmp.exact.distributions.laws import MOST_ATOMS, Law
from petrigsmp.exact.states.kernel import search
from petrigsmp.exact.states.kernel.search import Search
from petrigsmp.exact.wording import ADVICE
from petrigsmp.net.delays import Delay, Geometric, Mixture, Poisson
from petrigsmp.net.delays.scipy_stats import ScipyDelay

_MOST_COMBINATIONS = 100_000


class UnboundedDraw(AnalysisError):
    """A draw has infinitely many values, and the search was not told where to cut them off."""


class Enumerator(Host):
    """Counts through the draws of a firing like an odometer: the kernel repeats the firing for each turn.

    The highest values of a Poisson or geometric draw, up to a probability of `tail`, count as the one below.
    """

    state: Search

    def __init__(self, plan: Plan, state: Search, tail: float = 0.0) -> None:
        super().__init__(plan, state)
        self._tail = tail
        self._atoms: dict[tuple[float, ...], list[tuple[float, float]]] = {}
        self._picks: list[int] = []
        self._sizes: list[int] = []  # of the draws made so far in this turn
        self._turns = 0

    def __call__(self) -> None:
        s = self.state
        if s.request == search.DRAW:
            s.request_value = self._draw(s)
        elif s.request == search.NEXT_DRAWS:
            s.request_value = self._turn(s)
        elif s.request == search.ALL_WEIGHTLESS:
            tied = s.arrays["order"][np.flatnonzero(s.arrays["tie_weights"][: s.request_index] == 0)]
            raise located(self.plan, s, -1, f"{event_names(self.plan, tied)} are tied, and each has weight 0")
        else:
            super().__call__()

    def _draw(self, s: Search) -> float:
        arguments = s.arrays["stack"][s.request_start : s.request_start + s.request_count].tolist()
        key = (s.request_index, *arguments)
        if key not in self._atoms:
            self._atoms[key] = self._listed(s, self.plan.lowered.laws.delay(s.request_index), arguments)
        atoms, position = self._atoms[key], len(self._sizes)
        if position == len(self._picks):
            self._picks.append(0)
        self._sizes.append(len(atoms))
        value, chance = atoms[self._picks[position]]
        s.chance *= chance
        return value

    def _listed(self, s: Search, delay: Delay, arguments: list[float]) -> list[tuple[float, float]]:
        """Return the values of a draw with their probabilities."""
        law, unbounded = Law.of(delay, arguments), list(_unbounded_parts(delay))
        can_be_cut = not (law.parts or any(isinstance(part, ScipyDelay) for part in unbounded))
        if not can_be_cut or (unbounded and not self._tail):
            raise (UnboundedDraw if can_be_cut else AnalysisError)(
                f"{self._drawer(s)} draws a value from {brief(delay)}, which is "
                f"{'continuous' if law.parts else 'unbounded'}, so the markings cannot be listed; {ADVICE}"
            )
        chances = law.chances.tolist()
        if unbounded:
            last = np.count_nonzero(law.atoms_after(law.values) > self._tail)
            chances[last:] = [sum(chances[last:])]
        return list(zip(law.values.tolist(), chances, strict=False))

    def _turn(self, s: Search) -> bool:
        """Go on to the next combination of values, and tell whether there is one."""
        picks, sizes, self._sizes = self._picks, self._sizes, []
        while picks and (s.status or picks[-1] + 1 == sizes[len(picks) - 1]):
            picks.pop()
        if picks:
            picks[-1] += 1
        self._turns = self._turns + 1 if picks else 0
        if self._turns > _MOST_COMBINATIONS:
            raise AnalysisError(
                f"the values that {self._drawer(s)} draws have over {_MOST_COMBINATIONS:,} combinations"
            )
        return bool(picks)

    def _drawer(self, s: Search) -> str:
        names = self.plan.lowered.event_names
        return f"event {names[s.event]!r}" if 0 <= s.event < len(names) else "the initial marking"


def _unbounded_parts(delay: Delay) -> Iterator[Delay]:
    """Yield the discrete distributions within one that have more values than their `Law` lists."""
    if isinstance(delay, Mixture):
        for component in delay.components:
            yield from _unbounded_parts(component)
    elif isinstance(delay, Poisson | Geometric) or (
        isinstance(delay, ScipyDelay) and delay.support[1] - delay.support[0] >= MOST_ATOMS
    ):
        yield delay
