"""Which tokens the firing of an event has at hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from petrigsmp.common.errors import NetError
from petrigsmp.net.expr import Expr, constant
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.tokens.types import attributes_in


def token_inputs(event: Event, places: Mapping[str, Place]) -> dict[str, list[str]]:
    """Return an event's inputs that keep their tokens apart, by type. The very first leads."""
    inputs: dict[str, list[str]] = {}
    for end in event.inputs:
        if (kind := places[end].holds) is not None:
            inputs.setdefault(kind.name, []).append(end)
    return inputs


def refuse_in_joint(member: Event, places: Mapping[str, Place]) -> None:
    if token_inputs(member, places):
        raise NetError(f"{member.name!r} takes tokens that have identity, so it cannot be in a joint")


def why_unreadable(exprs: Sequence[Expr], event: Event, places: Mapping[str, Place]) -> str:
    """Say why a tally cannot read some attribute when an event fires, if it cannot."""
    for attribute in attributes_in(*exprs):
        inputs = token_inputs(event, places)
        if attribute.kind not in inputs:
            return f"it reads {attribute.name}, but {event.name!r} takes no such token"
        end = inputs[attribute.kind][0]
        if attribute.kind != next(iter(inputs)) and constant(event.inputs[end]) != 1:
            return f"it counts the tokens of the first input of {event.name!r}, so list {end!r} first"
    return ""
