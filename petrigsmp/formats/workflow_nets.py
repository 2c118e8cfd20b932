"""What makes a net a workflow net: where a case begins and ends, and that it always can end."""

from __future__ import annotations

from collections import Counter

from petrigsmp.common.errors import NetError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.net.delays import Delay, Immediate
from petrigsmp.net.expr import ONE, constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place

Marking = tuple[str, ...]  # a place for each token, sorted

_MOST_MARKINGS = 20_000
_PLAIN_EVENT = ("tests", "inhibitors", "assign", "cases", "members", "guard")


def check_plain(net: Net) -> None:
    """Refuse what reads or changes a place's count, as that would mix the cases up."""
    nodes: list[Place | Event] = [*net.places.values(), *net.events.values()]
    for node in nodes:
        if feature := _place_feature(node) if isinstance(node, Place) else _event_feature(node, net):
            raise NetError(
                f"a workflow net describes one case by places and single arcs alone, but {node.name!r} has "
                f"{feature}; add that to the net that workflow returns"
            )


def _place_feature(place: Place) -> str:
    if place.real or place.holds is not None:
        return "a real value" if place.real else "tokens with identity"
    if place.capacity is not None:
        return "a capacity"
    return "" if constant(place.tokens) in (0, 1) else f"{place.tokens} tokens"


def _event_feature(event: Event, net: Net) -> str:
    for field in _PLAIN_EVENT:
        if getattr(event, field) is not None and (field == "guard" or getattr(event, field)):
            return f"{field}="
    if not takes_each_case_alone(event.delay) or event.first is not None:
        return "first=" if event.first is not None else f"a {type(event.delay).__name__}"
    if any(count.key != ONE.key for count in (*event.inputs.values(), *event.outputs.values())):
        return "an arc whose multiplicity is not 1"
    if any(name in net.places for expr in event.expressions() for name in expr.names):
        return "an expression that reads a place"
    return "" if event.inputs else "no input"


def takes_each_case_alone(delay: Delay) -> bool:
    """Tell whether a delay can give each case a clock of its own."""
    return delay.is_distribution or isinstance(delay, Immediate)


def first_marking(net: Net) -> Marking:
    """Return the initial marking, or else the one place that no arc enters."""
    marked = [name for name, place in net.places.items() if constant(place.tokens)]
    return tuple(sorted(marked)) or _only_place_without(net, "outputs", "initial marking", "enters")


def last_markings(net: Net) -> list[Marking]:
    """Return the final markings, or else the one place that no arc leaves."""
    given = [tuple(sorted(Counter(marking).elements())) for marking in net.final_markings if marking]
    if any(len(set(marking)) < len(marking) for marking in given):
        raise NetError("a final marking of a workflow net has at most one token in a place")
    return list(dict.fromkeys(given)) or [_only_place_without(net, "inputs", "final marking", "leaves")]


def _only_place_without(net: Net, role: str, lacking: str, verb: str) -> Marking:
    used = {place for event in net.events.values() for place in getattr(event, role)}
    found = [name for name in net.places if name not in used]
    if len(found) != 1:
        raise NetError(
            f"the net has no {lacking}, so it needs exactly one place that no arc {verb}, "
            f"but has {quoted(found) or 'none'}"
        )
    return (found[0],)


def warn_if_unsound(net: Net, first: Marking, last: list[Marking]) -> None:
    """Warn if a case can get stuck, or end with a token left over (van der Aalst's soundness)."""
    arcs = [(frozenset(event.inputs), event.outputs) for event in net.events.values()]
    found, before = [first], {first: list[Marking]()}
    for marking in found:
        held = set(marking)
        if marking not in last and any(held.issuperset(end) for end in last):
            warn(f"the net is not sound: a case can end while it is still in all of {quoted(marking)}")
            return
        if len(found) > _MOST_MARKINGS:
            warn(f"a case has over {_MOST_MARKINGS:,} markings, so it was not checked that each can end")
            return
        for inputs, outputs in arcs:
            if inputs <= held:
                after = tuple(sorted([*(Counter(marking) - Counter(inputs)).elements(), *outputs]))
                found += [after] * (after not in before)
                before.setdefault(after, []).append(marking)
    ending = [marking for marking in last if marking in before]
    for marking in ending:
        ending += before.pop(marking, [])
    if stuck := [marking for marking in found if marking in before]:
        warn(
            f"the net is not sound: a case can get stuck in {quoted(stuck[-1]) or 'no place at all'}, and "
            "then stays open for ever"
        )
