"""The host of a search. Where the engine would draw a value, it goes through every possible one."""

from __future__ import annotations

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


class Enumerator(Host):
    """Counts through the draws of a firing like an odometer: the kernel repeats the firing for each turn."""

    state: Search

    def __init__(self, plan: Plan, state: Search) -> None:
        super().__init__(plan, state)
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
            delay = self.plan.lowered.laws.delay(s.request_index)
            law = Law.of(delay, arguments)
            if law.parts or _is_unbounded(delay):
                kind = "continuous" if law.parts else "unbounded"
                raise AnalysisError(
                    f"{self._drawer(s)} draws a value from {brief(delay)}, which is {kind}, so the "
                    f"markings cannot be listed; {ADVICE}"
                )
            self._atoms[key] = list(zip(law.values.tolist(), law.chances.tolist(), strict=True))
        atoms, position = self._atoms[key], len(self._sizes)
        if position == len(self._picks):
            self._picks.append(0)
        self._sizes.append(len(atoms))
        value, chance = atoms[self._picks[position]]
        s.chance *= chance
        return value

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


def _is_unbounded(delay: Delay) -> bool:
    """Tell whether a discrete distribution has more values than its `Law` lists."""
    if isinstance(delay, Mixture):
        return any(map(_is_unbounded, delay.components))
    if isinstance(delay, Poisson | Geometric):
        return True
    return isinstance(delay, ScipyDelay) and delay.support[1] - delay.support[0] >= MOST_ATOMS
