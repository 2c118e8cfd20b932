"""Looking for a mode that the path has never come near, by starting paths far from where it has been.

The starts are the ends of short walks with the events at random speeds, so the net can reach each of them.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.estimate.steady.baseline import Baseline, Difference
from petrigsmp.estimate.steady.path import Path
from petrigsmp.estimate.steady.variants import put, takes_any_length
from petrigsmp.net import fn
from petrigsmp.net.expr import constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_WALKING = "\0walking"
_MOST_EVENTS = 256
_WALKS = (1024, 256, 1024, 256, 1024, 4096)  # firings; each is made twice, with opposite changes of speed
_DECADES = 1.5  # the most by which a speed changes
_FIRST_STRETCH, _LONGEST_FIRST_STRETCH, _WAY_BACK = 1 / 64, 1 << 13, 1 << 20  # a share; firings; firings


def far_mode(base: Baseline) -> str:
    """Describe a marking that the net can reach and does not soon come back from; or return "".

    Raises `NoSteadyState` if the net can die.
    """
    net = base.path.net
    varied = [event for event in net.events.values() if takes_any_length(event.delay) or event.immediate]
    if base.timing or net.flows or len(net.events) > _MOST_EVENTS or not varied:
        return ""
    if not any(_has_feedback(event, net) for event in net.events.values()):
        return ""
    other = base.other_path(_walking_net(net, varied))
    machine, random = other.machine, np.random.default_rng(base.path.machine.seed)
    walks = [(firings, random.uniform(-_DECADES, _DECADES, len(varied))) for firings in _WALKS]
    for run, (firings, decades) in enumerate([(n, sign * x) for n, x in walks for sign in (1, -1)], 1):
        machine.set_params(machine.options.params | {_factor(k): 10**x for k, x in enumerate(decades)})
        with suppress(SimulationError):  # such as a count that overflows
            other.begin(run)
            other.advance(firings, until=_WAY_BACK / base.pace)
            machine.set_place(machine.plan.lowered.place_index[_WALKING], 0)
            if any(place.real for place in net.places.values()):
                # A walk can blow up an amount that sets a delay. A few long delays are no mode.
                other.advance(min(_WALKS))
            if difference := _lasting_difference(base, other):
                return (
                    difference.measure
                    and f"the net has another mode, in which it stays: {difference.measure}"
                )
    return ""


def _lasting_difference(base: Baseline, other: Path) -> Difference:
    span = min(_FIRST_STRETCH * base.length, _LONGEST_FIRST_STRETCH / base.pace)
    way_back = max(_WAY_BACK, base.path.state.firings)
    last = other.state.firings + way_back
    while (difference := base.compare(other, span)) and other.state.firings < last:
        if base.firings(span) > way_back:
            break
        span *= 2
    return difference


def _has_feedback(event: Event, net: Net) -> bool:
    """Tell whether an event does more than move single tokens on at a pace of its own."""
    if event.guard is not None or event.inhibitors or event.tests or event.assign or len(event.inputs) > 1:
        return True
    reads = any(name in net.places for expr in event.expressions() for name in expr.names)
    return reads or any(constant(count) != 1 for count in event.inputs.values())


def _factor(k: int) -> str:
    return f"\0factor {k}"


def _walking_net(net: Net, varied: list[Event]) -> Net:
    variant = net.copy()
    walking = variant.place(_WALKING, 1)
    for k, event in enumerate(varied):
        factor = fn.where(walking, variant.param(_factor(k), 1), 1)
        field = "weight" if event.immediate else "speed"
        put(variant, event, **{field: getattr(event, field) * factor})
    return variant
