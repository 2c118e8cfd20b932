"""The warning that a rival can take a token from under an event whose clocks have different ages.

Tokens are anonymous, so the event then loses its youngest clock, whichever token the modeller had in mind.
"""

from __future__ import annotations

import math
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from petrigsmp.common.warnings import warn
from petrigsmp.engine.token_bounds import TokenBounds
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.effects import Change, outcomes
from petrigsmp.net.expr import ONE, constant
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net, folded, unfolded
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.whole_net import has_own_input

_DEGREES = (*range(2, 33), *(2**power for power in range(6, 31)))  # at which a rival is tried
_MOST_NAMED = 3


class Rivalry(NamedTuple):
    """An event with several clocks, and a change by another that may lower one of its inputs."""

    event: Event
    place: str
    rival: Event
    change: Change


class Rivalries:
    """Those of a net that are still to be warned of, and the parameters under which they are harmless."""

    def __init__(self, net: Net) -> None:
        events = net.events.values() if _may_have_rivals(folded(net)) else ()
        self.events = [event for event in events if _has_clocks_that_age(event, net)]
        self.takers: dict[str, list[tuple[Event, Change]]] = defaultdict(list)
        self.tried: set[frozenset[tuple[str, float]]] = set()
        self.lock = threading.Lock()
        for rival in net.events.values() if self.events else ():
            for changes in outcomes(rival):
                for place, change in changes.items():
                    if change.shift < 0 or change.taken is not None or change.assigned is not None:
                        self.takers[place].append((rival, change))
        self.events = [event for event in self.events if any(self.of(event))]

    def of(self, event: Event) -> Iterator[Rivalry]:
        for place in event.inputs:
            for rival, change in self.takers[place]:
                if rival is not event and event.name not in rival.members:
                    yield Rivalry(event, place, rival, change)


def warn_of_cancelled_clocks(net: Net, params: Mapping[str, float]) -> None:
    """Warn, once for a net, if it can matter which clock goes with a token that a rival takes."""
    net = unfolded(net)
    rivalries, key = net._derive(Rivalries), frozenset(params.items())
    with rivalries.lock:
        if not rivalries.events or key in rivalries.tried:
            return
        rivalries.tried.add(key)
        bounds = TokenBounds(net, {name: param.value for name, param in net.params.items()} | dict(params))
        found: list[Rivalry] = []
        for event in rivalries.events:
            if len(found) <= _MOST_NAMED:
                found += _first_that_matters(rivalries.of(event), event, bounds)
        if not found:
            return
        rivalries.events = []
    warn(_message(found))


def _message(found: list[Rivalry]) -> str:
    cases = [
        f"{rival.name!r} can take a token of {place!r} while {event.name!r} runs a clock for each of several"
        for event, place, rival, _ in found[:_MOST_NAMED]
    ]
    return (
        f"{'; '.join(cases)}{'; and more' if len(found) > _MOST_NAMED else ''}. Tokens are anonymous, so the "
        "youngest clock is cancelled, as if the newest token had been taken (last in, first out). To say "
        f"which token is meant, give the place {found[0].place!r} an order="
    )


def _may_have_rivals(net: Net) -> bool:
    """Look at families as wholes first, so that most nets are spared an object for each member."""
    if not net.indices:
        return True
    lowered_by = Counter(
        family_of(end)
        for event in net.events.values()
        for end in (*event.inputs, *event.assign, *(end for case in event.cases for end in case.assign))
    )
    return any(
        lowered_by[family_of(end)] > 1 or not has_own_input(end, event)
        for event in net.events.values()
        if _has_clocks_that_age(event, net)
        for end in event.inputs
    )


def _has_clocks_that_age(event: Event, net: Net) -> bool:
    if token_inputs(event, net.places):  # then a clock belongs to a token
        return False
    if constant(event.servers) == 1 or event.immediate or event.members or event.memory == "resample":
        return False
    if isinstance(event.delay, Hazard | Crossing):
        return event.delay.uses("age") or event.first is not None
    return not is_memoryless(event, net.places)


def _first_that_matters(rivalries: Iterator[Rivalry], event: Event, bounds: TokenBounds) -> Iterator[Rivalry]:
    known = bounds.params
    servers = value_or(event.servers, known, math.inf)
    sizes = {place: value_or(count, known, 1.0) for place, count in event.inputs.items()}
    degrees = {place: bounds.of(place) / size for place, size in sizes.items() if size > 0}
    degree = min(degrees.values(), default=1.0)
    is_refilled = any(bounds.givers[place] or place in bounds.net.flows for place in degrees)
    is_fixed = all(name in known for expr in (event.servers, *event.inputs.values()) for name in expr.names)
    most = min(servers, degree)
    if most < 2 or (is_fixed and servers + 1 > degree and not is_refilled):  # then all clocks start together
        return
    most = most if most == math.inf else math.floor(most)
    for rivalry in rivalries:
        size = sizes[rivalry.place]
        for sets in (*_DEGREES, *([most] if most < math.inf else [])) if size > 0 else ():
            if sets <= degrees[rivalry.place] and _leaves_some(rivalry, known, sets, size, min(sets, most)):
                yield rivalry
                return


def _leaves_some(
    rivalry: Rivalry, params: Mapping[str, float], sets: float, size: float, clocks: float
) -> bool:
    """Tell whether a rival may cancel some of the clocks but not all, when the place has this many sets."""
    _, place, rival, change = rivalry
    tokens = sets * size
    known = {**params, place: tokens}
    needs = [value_or(arcs[place], known, 0.0) for arcs in (rival.inputs, rival.tests) if place in arcs]
    limit = value_or(rival.inhibitors[place], known, math.inf) if place in rival.inhibitors else math.inf
    switches = (rival.delay.parameters.get("rate", ONE), rival.speed, rival.servers, rival.guard)
    if not max(needs, default=0) <= tokens < limit or any(
        switch is not None and value_or(switch, known, 1.0) == 0 for switch in switches
    ):
        return False
    if change.assigned is not None:
        left = value_or(change.assigned, known, math.nan)
    else:
        left = tokens + change.shift + sum(value_or(count, known, 0.0) for count in change.given)
        left -= 0.0 if change.taken is None else value_or(change.taken, known, math.nan)
    return math.isnan(left) or size <= left < clocks * size
