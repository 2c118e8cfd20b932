"""Whether a net runs on clocks or by the direct method."""

from __future__ import annotations

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.engine.lower.net import Lowered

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
