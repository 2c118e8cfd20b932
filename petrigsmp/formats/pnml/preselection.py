"""pm4py's way to run a net, as a net.

pm4py picks one of all the enabled transitions by its weight, waits for its delay, fires it, and picks again,
until the final marking is covered. So each timed event gets an immediate one that picks it, and while one is
picked a place holds back all the others.
"""

from collections import Counter
from functools import reduce
from operator import or_
from typing import Any

from petrigsmp.formats.draft import annotate
from petrigsmp.formats.rewrite import new_name, without_events
from petrigsmp.net.delays import Immediate
from petrigsmp.net.expr import ONE, ZERO, Expr, Name, constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_BUSY, _PICK, _PICKED = "a transition is picked", "pick {}", "{} picked"
_LAST_RESORT = -1  # the priority of weight 0: pm4py picks evenly among those, if there is no other


def preselected(net: Net) -> Net:
    """Return the net that behaves as pm4py makes this one behave."""
    result, picks = without_events(net), []
    is_split = _needs_picks(net)
    busy = {result.place(new_name(_BUSY, net)).name: ONE} if is_split else {}
    final = _final_marking(net)
    goes_on = reduce(or_, [Name(name) < count for name, count in final.items()]) if final else None
    can_end_early = not _is_sequential(net) or any(
        final.keys() & e.inputs.keys() for e in net.events.values()
    )
    for name, event in net.events.items():
        choice: dict[str, Any] = {"weight": event.weight, "priority": 0}
        if constant(event.weight) == 0:
            choice = {"weight": 1, "priority": _LAST_RESORT}
        choice["inhibitors"] = {**event.inhibitors, **busy}
        choice["guard"] = goes_on if can_end_early else None
        if event.immediate:
            result._add_like(event, **choice)
        elif not is_split:
            result._add_like(event, priority=0)
        else:
            held = {result.place(new_name(_PICKED.format(name), net, result)).name: ONE, **busy}
            picks.append(new_name(_PICK.format(name), net, result))
            result.event(
                picks[-1], Immediate(), tests={**event.tests, **event.inputs}, outputs=held, **choice
            )
            result._add_like(event, inputs={**event.inputs, **held}, weight=1, priority=0)
    annotate(result, [*net.silent, *picks], net.final_markings)
    return result


def is_preselected(net: Net) -> bool:
    """Tell whether a net has the place that `preselected` adds."""
    return _BUSY in net.places


def before_preselection(net: Net) -> Net | None:
    """Return the net from which `preselected` makes this one, if there is such a net."""
    timed = [name for name, event in net.events.items() if not event.immediate and is_preselected(net)]
    added = {_BUSY, *map(_PICK.format, timed), *map(_PICKED.format, timed)} if timed else set()
    if not all(name in net.places or name in net.events for name in added):
        return None
    if any(event.cases for event in net.events.values()):
        return None

    def kept(arcs: Any) -> dict[str, Expr]:
        return {place: count for place, count in arcs.items() if place not in added}

    plain = without_events(net)
    for name, event in net.events.items():
        if name not in added:
            pick = net.events.get(_PICK.format(name), event) if added else event
            weight = ZERO if pick.priority == _LAST_RESORT else pick.weight
            arcs = {"inputs": kept(event.inputs), "inhibitors": kept(event.inhibitors)}
            plain._add_like(event, weight=weight, priority=0, guard=None, **arcs)
    if any(added & _reads(event) for event in plain.events.values()):
        return None
    if any(name in added for measure in net.measures.values() for name in _measured(measure)):
        return None
    for name in added & net.places.keys():
        del plain._places[name]
    annotate(plain, net.silent, net.final_markings)
    return plain if preselected(plain) == net else None


def _reads(event: Event) -> set[str]:
    names = [name for expr in event.expressions() for name in expr.names]
    return {*names, *event.outputs, *event.tests, *event.assign, *event.members}


def _measured(measure: Any) -> list[str]:
    events = [event for term in measure.terms() for event in getattr(term, "events", ())]
    return [*events, *[name for expr in measure.args for name in expr.names]]


def _final_marking(net: Net) -> dict[str, int]:
    """Return the one final marking that pm4py makes of several."""
    return {name: count for marking in net.final_markings for name, count in marking.items()}


def _is_sequential(net: Net) -> bool:
    """Tell whether the net never holds more than one token, which each event needs."""

    def count(amounts: Any) -> float:
        return sum(2 if (value := constant(amount)) is None else value for amount in amounts)

    return count(place.tokens for place in net.places.values()) <= 1 and all(
        count(event.outputs.values()) <= 1 == count(event.inputs.values()) for event in net.events.values()
    )


def _needs_picks(net: Net) -> bool:
    """Tell whether a timed event might be enabled together with another, or at the end of the case."""
    timed = [event for event in net.events.values() if not event.immediate]
    final = _final_marking(net)
    if len(net.events) == 1 and not final:
        return False
    if not _is_sequential(net):
        return bool(timed)
    takers = Counter([*final, *[place for event in net.events.values() for place in event.inputs]])
    return any(takers[place] > 1 for event in timed for place in event.inputs)
