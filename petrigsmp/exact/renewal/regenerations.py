"""A net as a sequence of periods, each of which starts in a marking whose clocks are all new."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from petrigsmp.exact.chains.matrices import row_sums
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.regenerative.races import Competitor, alike, wins_at_once
from petrigsmp.exact.renewal.builder import Builder
from petrigsmp.exact.renewal.first_delays import Opening
from petrigsmp.exact.renewal.periods import Period
from petrigsmp.exact.renewal.yields import Rewards, Yields, visits
from petrigsmp.exact.states.graph import Graph

_MOST_MARKOV_STATES = 300  # that make one period together; with more, each stay is a period of its own

Races = list[tuple[np.ndarray, dict[Clocks, Competitor]]]


class Regenerations:
    """The `periods` of a net, which have `size` different starts, and those expected at time 0, `initial`.

    `at_once` is what the rewards gain at time 0 before any period starts. `medians` are typical delays, and
    `rounding` is the relative error that the loops of firings within one instant can leave.
    """

    def __init__(self, graph: Graph, every: list[Clocks], rewards: Rewards) -> None:
        self.graph, self.levels, self._every = graph, rewards.levels, every
        self._lasting = lasting = [clocks for clocks in every if clocks.outlives.any()]
        memoryless = ~np.isin(graph.labels, [clocks.index for clocks in every])
        rates = np.bincount(graph.sources, graph.amounts * memoryless, graph.size)
        markov = ~graph.vanishing & (sum(clocks.running for clocks in every) == 0) & (rates > 0)
        markov &= markov.sum() <= _MOST_MARKOV_STATES
        stays = ~graph.vanishing & ~markov & (sum(clocks.running for clocks in lasting) == 0)
        races = self._races(rates, np.flatnonzero(stays))
        at_once = self._at_once(races)
        seen = visits(graph, at_once)
        outside = ~graph.vanishing & (~markov | (sum(clocks.counts for clocks in every) > 0))
        entered = graph.initial + np.bincount(graph.targets[outside[graph.sources]], minlength=graph.size)
        idle = markov & (entered @ seen > 0)
        starts = np.flatnonzero(stays | idle | (sum(c.new & c.running for c in lasting) > 0))
        self._numbers = np.zeros(graph.size, int)
        self._numbers[starts] = np.arange(len(starts))

        builder = Builder(Yields(graph, rewards, at_once, seen, starts), memoryless, rates)
        self.periods: list[Period] = [builder.race(self._numbers[race[0]], *race) for race in races]
        self.periods += self._subordinated(builder, np.flatnonzero(idle), markov | graph.vanishing)
        opening = Opening(builder, every, len(starts))
        self.periods += opening.periods
        self.at_once, initial = np.split(opening.yielded, [len(self.levels)])
        self.initial = np.append(initial, opening.chances)
        self.size, self.rounding = len(self.initial), 1e-15 * float(row_sums(seen).max())
        medians = (law.reach(0.5) for period in self.periods for law in period.laws)
        self.medians = [median for median in medians if median > 0]

    def _races(self, rates: np.ndarray, markings: np.ndarray) -> Races:
        """Return the markings of each different race, with its competitors."""
        if not len(markings):
            return []
        racing = [clocks for clocks in self._every if clocks not in self._lasting]
        examples, which = alike(racing, rates, markings)
        groups = np.split(markings[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1])
        return [
            (group, {c: Competitor.of(c, marking) for c in racing if c.running[marking]})
            for marking, group in zip(examples, groups, strict=True)
        ]

    def _at_once(self, races: Races) -> np.ndarray:
        """Return for each edge the probability that its event fires as soon as its marking is entered."""
        graph, wins = self.graph, {clocks: np.zeros(self.graph.size) for clocks in self._every}
        for markings, entered in races:
            for clocks, chance in zip(entered, wins_at_once([*entered.values()]), strict=True):
                wins[clocks][markings] = chance
        for clocks in self._lasting:
            for setting in np.unique(clocks.settings[clocks.running]).tolist():
                wins[clocks][clocks.running & (clocks.settings == setting)] = clocks.law(setting).atom_at(0.0)
        due = (chance[graph.sources] * (graph.labels == clocks.index) for clocks, chance in wins.items())
        return sum(due, 1.0 * graph.vanishing[graph.sources])

    def _subordinated(self, builder: Builder, idle: np.ndarray, markov: np.ndarray) -> Iterator[Period]:
        """Yield the stretch without a general clock, and the lives of the clocks that outlive firings."""
        graph, numbers = self.graph, self._numbers
        if len(idle):
            yield builder.subordinated(numbers[idle], idle, markov[graph.sources] & markov[graph.targets])
        for clocks in self._lasting:
            begins = np.flatnonzero(clocks.new & clocks.running)
            settings = clocks.settings[begins] * (not clocks.follows)
            for setting in np.unique(settings).tolist():
                some, law = (
                    begins[settings == setting],
                    None if clocks.follows else partial(clocks.law, setting),
                )
                yield builder.subordinated(numbers[some], some, clocks.carries, clocks, law)
