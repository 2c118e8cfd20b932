"""The amounts that steer a net. While one drifts the net has not settled, whatever its measures show."""

from __future__ import annotations

from collections.abc import Container, Iterator

from petrigsmp.net.edges import modified_places
from petrigsmp.net.expr import COMPARISONS, Expr, Name, Op
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.types import reads_attributes

_PERIODIC = ("%", "sin", "cos")


def steering_amounts(net: Net) -> dict[str, Expr]:
    """Return by label the places that arcs or a capacity limit, and the sums of others that events read.

    It is the sum that counts: under the guard `came > went` both may grow, but not their difference.
    """
    events = net.events.values()
    bound = {name for event in events for name in (*event.inputs, *event.tests, *event.inhibitors)}
    bound.update(name for name, place in net.places.items() if place.capacity is not None)
    found: dict[str, Expr] = {f"place {name!r}": Name(name) for name in net.places if name in bound}
    # Where there is a notion of time, a real place may well hold a time, which grows in any net.
    timed = bool(net.flows) or any(expr.uses("time") for event in events for expr in event.expressions())
    free = {name for name, place in net.places.items() if name not in bound and not (timed and place.real)}
    for event in events if free else ():
        for expr in _steering(event):
            for part in () if expr.uses("time") else _sums(expr, net.places):
                read = [name for name in part.names if name in net.places]
                is_free = not free.isdisjoint(read) and all(name in free or name in bound for name in read)
                if is_free and not reads_attributes(part):
                    found[f"place {part.name!r}" if isinstance(part, Name) else str(part)] = part
    drawn = {name for name, place in net.places.items() if place.tokens.uses("draw")}
    for event in events if drawn else ():
        drawn.difference_update(modified_places(event))
    # A draw that nothing changes picks a regime, whichever way the net reads it.
    return found | {f"place {name!r}": Name(name) for name in net.places if name in drawn - net.flows.keys()}


def _steering(event: Event) -> Iterator[Expr]:
    """Yield the expressions that decide whether, when and how an event fires."""
    yield from (*event.delay.args, event.speed, event.servers, event.weight)
    yield from (case.weight for case in event.cases)
    if event.guard is not None:
        yield event.guard


def _sums(expr: Expr, places: Container[str]) -> Iterator[Expr]:
    """Yield the largest linear parts of an expression. A comparison stands for the gap between its sides."""
    if _is_linear(expr, places):
        yield expr
    elif isinstance(expr, Op) and expr.op not in _PERIODIC:
        if expr.op in COMPARISONS and all(_moves(x, places) and _is_linear(x, places) for x in expr.args):
            yield expr.args[0] - expr.args[1]
        else:
            for arg in expr.args:
                yield from _sums(arg, places)


def _moves(expr: Expr, places: Container[str]) -> bool:
    return any(name in places for name in expr.names)


def _is_linear(expr: Expr, places: Container[str]) -> bool:
    if not isinstance(expr, Op):
        return True
    scales = expr.op == "*" and sum(_moves(arg, places) for arg in expr.args) < 2
    return (scales or expr.op in ("+", "-", "neg")) and all(_is_linear(arg, places) for arg in expr.args)
