"""After `Net.replace`, what reads tokens without an arc to them must still find them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net.expr import Expr
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.measures import Tally
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.tokens.events import kinds_read
from petrigsmp.net.tokens.reading import refuse_in_joint, token_inputs, why_unreadable
from petrigsmp.net.tokens.types import OverTokens, reads_attributes


def check_replacement(net: Net, old: Any, new: Any) -> None:
    if isinstance(old, Place) and old.holds != new.holds:
        _check_totals(net, new)
    elif not (isinstance(old, Event) and any(token_inputs(event, net.places) for event in (old, new))):
        return
    for name, measure in net.measures.items():
        for tally in (x for x in measure.terms() if isinstance(x, Tally) and reads_attributes(*x.args)):
            for event in tally.events:
                if problem := why_unreadable(tally.args, net.events[family_of(event)], net.places):
                    raise NetError(f"measure {name!r}: {problem}")
    if isinstance(old, Place) or list(old.inputs) != list(new.inputs):
        for member in (member for joint in net.events.values() for member in joint.members):
            refuse_in_joint(net.events[family_of(member)], net.places)


def _check_totals(net: Net, place: Place) -> None:
    for role, expr in _expressions(net):
        for total in expr.walk():
            if isinstance(total, OverTokens) and place.name in total.args[1].names:
                if place.holds is None:
                    raise NetError(f"{role} reads {total}, so {place.name!r} must keep its tokens apart")
                for kind in kinds_read(total.args[0]) - {place.holds.name}:
                    raise NetError(f"{role} reads {total}, so {place.name!r} must hold the type {kind!r}")


def _expressions(net: Net) -> Iterator[tuple[str, Expr]]:
    for name, event in net.events.items():
        yield from ((f"event {name!r}", expr) for expr in event.expressions())
    for name, measure in net.measures.items():
        yield from ((f"measure {name!r}", expr) for term in measure.terms() for expr in term.args)
    yield from ((f"the flow of {name!r}", rate) for name, rate in net.flows.items())
