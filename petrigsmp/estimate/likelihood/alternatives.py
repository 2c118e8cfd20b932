"""Numbering all that a net leaves to chance, so that each alternative can be given a tilt."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from petrigsmp.common.errors import brief
from petrigsmp.engine.interface.kernel import GENERAL, NONE, TABLE
from petrigsmp.engine.interface.runtime import Lowered
from petrigsmp.estimate.likelihood.differentiation import bind
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.estimate.likelihood.kernel.tilting import MOST_ATOMS
from petrigsmp.estimate.likelihood.parameter_uses import adapts, has_atom_or_end
from petrigsmp.net.delays import Delay, Hazard, Mixture
from petrigsmp.net.expr import constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_TAILS = [0.3, *(10.0**-k for k in (*range(1, 13), 14, 16, 20, 25, 30))]  # probabilities
_EDGES = [0.0, *(-math.log1p(-p) for p in reversed(_TAILS)), *(-math.log(p) for p in _TAILS), math.inf]
_STRATA = [(low, high, -math.exp(-low) * math.expm1(low - high)) for low, high in pairwise(_EDGES)]
_SELDOM_BRANCH = 1e-3


class Alternatives:
    """Each event's hazard, each event in a tie, the cases, thinning, and each law's branches and values.

    `names` has the words for each, and `tilted` tells the hazards that take a tilt. `only_hazards` says that
    those are all that the net leaves to chance.
    """

    def __init__(self, lowered: Lowered) -> None:
        net, self.laws, tables = lowered.net, lowered.laws, lowered.model.arrays
        self.tilted = np.array([_has_tilt(event, net) for event in net.events.values()], bool)
        self.names = [f"{name!r} {deed}" for deed in ("fires", "wins a tie") for name in net.events]
        self.first_case = [
            self._add([f"{name!r} takes case {i}" for i in range(len(event.cases))])
            for name, event in net.events.items()
        ]
        self.first_thinning = [
            self._add([f"{name!r} fires", f"{name!r} holds off"] if isinstance(event.delay, Hazard) else [])
            for name, event in net.events.items()
        ]
        untilted = tables["events"][~self.tilted & (tables["events"]["kind"] == GENERAL)]
        drawn = {*untilted["law"].tolist(), *tables["details"]["first"][untilted["detail"]].tolist()}
        self.law_rows = [(NONE, NONE, NONE)] * self.laws.rows.end
        for index, law in enumerate(tables["laws"]):
            self._add_law(index, index in drawn or not law["is_delay"])
        self.only_hazards = bool(self.tilted.all()) and len(self.names) == 2 * len(net.events)

    def fill(self, s: ScoredState) -> None:
        """Put the numbering into a state."""
        s.n_alternatives, s.n_strata = len(self.names), len(_STRATA)
        s.fill(first_case=self.first_case, first_thinning=self.first_thinning)
        s.fill(tilted_laws=self.law_rows, strata=_STRATA)

    def _add(self, names: list[str]) -> int:
        self.names += names
        return len(self.names) - len(names)

    def _add_law(self, index: int, has_values: bool) -> None:
        """Number a law's alternatives. A mixture gains a law for each branch, with the same arguments."""
        laws = self.laws
        text, (start, end, *_) = brief(repr(laws.delay(index))), laws.rows.array()[index].item()
        first_value = self._add(self._values(index, text) if has_values else [])
        branches = range(start, end) if end - start > 1 else range(0)
        first_branch = self._add([f"{text} takes branch {i}" for i in range(len(branches))])
        self.law_rows[index] = first_value, first_branch, laws.rows.end
        for component in branches:
            branch = laws.of_branch(index, component)
            values = self._values(branch, text) if has_values else []
            self.law_rows.append((self._add(values), NONE, NONE))

    def _values(self, index: int, text: str) -> list[str]:
        start, end, *_ = self.laws.rows.array()[index].item()
        family, _, _, data, size = self.laws.components[start]
        listed = end - start == 1 and family == TABLE and size <= MOST_ATOMS
        atoms = [f"{text} gives {value:g}" for value in self.laws.data[data : data + size]] if listed else []
        return atoms + [f"{text} gives a value in a tail"] * (len(_STRATA) - len(atoms))


def _has_tilt(event: Event, net: Net) -> bool:
    """Tell whether all of an event's firings come from a hazard, and one factor on that suits them."""
    delay = event.delay
    return (
        delay.is_distribution
        and not (delay.atomic or (event.first is not None and event.first.atomic))
        and not (adapts(event, net) and (has_atom_or_end(delay) or _may_hide_a_branch(delay, net)))
    )


def _may_hide_a_branch(delay: Delay, net: Net) -> bool:
    """A mixture that changes under its clock has no branch to pick: only strata reach a seldom one."""
    if not isinstance(delay, Mixture):
        return False
    values = {name: param.value for name, param in net.params.items()}
    known = [weight for each in delay.weights if (weight := constant(bind(each, values)))]
    seldom = not known or min(known) < _SELDOM_BRANCH * max(*known, 1)
    return seldom or any(_may_hide_a_branch(part, net) for part in delay.components)
