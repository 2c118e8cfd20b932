"""Warnings of nets with tokens that are valid, but seldom do what was meant."""

from __future__ import annotations

import math

from petrigsmp.common.errors import brief
from petrigsmp.common.warnings import warn
from petrigsmp.net.expr import Expr, Op, constant
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.events import conjuncts, has_token_clocks, token_outputs
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import reads_attributes
from petrigsmp.net.tokens.whole_net import has_tokens


def warn_of_pitfalls(net: Net) -> None:
    """Give each warning once for a net."""
    if has_tokens(net):
        folded(net)._derive(_warn_of_patience_in_service)
        folded(net)._derive(_warn_of_stale_orders)


def _first_input(event: Event, net: Net) -> str | None:
    return next((ends[0] for ends in token_inputs(event, net.places).values()), None)


def _gives_back(event: Event, end: str, net: Net) -> bool:
    return family_of(end) in map(family_of, token_outputs(event, net.places))


def _warn_of_patience_in_service(net: Net) -> None:
    """Warn of an event with a clock for every token beside one with a few servers."""
    services, patiences = dict[str, Event](), list[tuple[str, Event]]()
    for event in filter(has_token_clocks, net.events.values()):
        if (end := _first_input(event, net)) is None:
            continue
        if constant(event.servers) != math.inf:
            services.setdefault(family_of(end), event)
        elif not _gives_back(event, end, net):
            patiences.append((family_of(end), event))
    for place, rival in patiences:
        if place in services and _is_unguarded(rival, services[place]):
            meant = "guard=True" if rival.guard is None else f"guard=({brief(rival.guard)}) & True"
            warn(
                f"{rival.name!r} also takes the tokens of {place!r} that {services[place].name!r} is "
                "serving. If a service that has begun should finish, let an immediate event move its token "
                f"to a place of its own. If this is meant, say so with {meant} on {rival.name!r}"
            )


def _is_unguarded(patience: Event, service: Event) -> bool:
    """A guard that picks a class of tokens does not spare those of that class that are being served."""
    if patience.guard is None:
        return True
    return all(map(reads_attributes, conjuncts(patience.guard))) and not reads_attributes(service.guard)


def _warn_of_stale_orders(net: Net) -> None:
    """Warn of an order such as the slack, `job.due - time()`, which is not kept up as a token waits."""
    orders = [(name, name, place.order) for name, place in net.places.items()]
    ranked_anew = set[str]()
    for name, event in net.events.items():
        if (end := _first_input(event, net)) is not None:
            orders.append((name, family_of(end), event.order))
            if constant(event.inputs[end]) is None and _gives_back(event, end, net):
                ranked_anew.add(family_of(end))
    for name, place, order in orders:
        keys = order if isinstance(order, tuple) and place not in ranked_anew else ()
        for key in filter(_has_time_difference, keys):
            warn(
                f"the order {brief(key)} of {name!r} is worked out once, when a token enters, so time() is "
                "that moment and differs between tokens. For least slack or greatest age, leave time() out. "
                "For a ratio, let an event take all the tokens and give them back before each choice. If "
                "this is meant, write the token's `entered` for time()"
            )


def _has_time_difference(key: Expr) -> bool:
    """Tell whether a key holds a time until or since one that a token carries."""
    return any(
        one.uses("time") and reads_attributes(other)
        for node in key.walk()
        if isinstance(node, Op) and node.op == "-" and len(node.args) == 2
        for one, other in (node.args, node.args[::-1])
    )
