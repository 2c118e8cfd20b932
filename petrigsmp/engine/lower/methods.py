"""Whether a net runs on clocks or by the direct method, and the tables that the direct method takes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.engine.kernel.model import Model
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.affected import affected_by_each
from petrigsmp.engine.lower.hubs import factored, is_worth_factoring
from petrigsmp.engine.lower.net import Lowered
from petrigsmp.engine.lower.rows import starts_of

_FEW_EVENTS = 32
_EVENTS_FOR_EACH_SWITCH = 8


def pick_method(lowered: Lowered, method: str) -> str:
    """Return "clocks" or "direct".

    Where both apply, "auto" takes the direct method unless clocks are as quick: the net is small and its
    rates are constant, or its switches are not few beside its other events.
    """
    if method == "direct" and lowered.not_direct:
        raise SimulationError(
            f'method="direct" needs a Markov net, but {lowered.not_direct}; use method="clocks"'
        )
    if method != "auto":
        return method
    if lowered.not_direct or (len(lowered.event_names) <= _FEW_EVENTS and lowered.rates_are_fixed):
        return "clocks"
    n_rates = np.count_nonzero(lowered.model.arrays["events"]["memoryless"])
    return "direct" if n_rates >= _EVENTS_FOR_EACH_SWITCH * len(lowered.switches) else "clocks"


class DirectLowered(Lowered):
    """A lowered net for plain runs by the direct method. Its `hubs` may be factored out of the rates."""

    def __init__(self, lowered: Lowered) -> None:
        vars(self).update(vars(lowered), plans={})
        self.hubs: np.ndarray | None = None
        self.rate_code: np.ndarray | None = None  # once its runs have lasted for enough ticks to make it
        self.ticks, self.ticks_to_compile = 0, 1.0
        self.one, tables = self.code.constant(1.0), self.model.arrays
        if is_worth_factoring(tables) and (
            found := factored(tables, self.is_real, self.place_names, self.one)
        ):
            self.model, self.hubs = Model(self.model), found.hubs
            self.model.has_hubs, self.model.n_leaves = True, len(found.by_leaf)
            first_reader = starts_of(found.places_read, len(self.place_names))
            self.model.fill(first_reader=first_reader, readers=found.readers, by_leaf=found.by_leaf)
            affected = affected_by_each(found.events, self.model.arrays)
            lengths = found.events["affected_end"] - found.events["affected"]
            owners = np.repeat(np.arange(len(lengths)), lengths)
            affected = affected[np.lexsort((found.events["leaf"][affected], owners))]  # neighbours share sums
            self.model.fill(affected=affected, events=found.events, node_factors=found.node_factors)

    @cached_property
    def is_real(self) -> np.ndarray:
        is_real = np.zeros(len(self.place_names), bool)
        for p, place in self.nodes.places:
            is_real[p] = place.real
        for members, template in self.nodes.place_templates:
            is_real[members] = template.node.real
        return is_real


def for_direct_method(lowered: Lowered) -> DirectLowered:
    if lowered.for_direct_method is None:
        lowered.for_direct_method = DirectLowered(lowered)
    return lowered.for_direct_method


def hub_counts(lowered: Lowered, s: State) -> np.ndarray:
    """Return for each event the factor that the kernel leaves out of its rate."""
    if isinstance(lowered, DirectLowered) and lowered.hubs is not None:
        return s.arrays["cells"]["value"][lowered.hubs]
    return np.ones(s.n_events)
