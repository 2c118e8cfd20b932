"""The warning that a patience beside a service also takes the tokens that are being served."""

from __future__ import annotations

import math

from petrigsmp.common.warnings import warn
from petrigsmp.net.expr import constant
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.events import has_token_clocks, token_outputs
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.whole_net import has_tokens


def warn_of_patience_in_service(net: Net) -> None:
    """Warn, once for a net, of an event with a clock for every token beside one with a few servers."""
    if has_tokens(net):
        folded(net)._derive(_warn)


def _warn(net: Net) -> None:
    services, patiences = dict[str, Event](), dict[str, Event]()
    for event in filter(has_token_clocks, net.events.values()):
        for ends in list(token_inputs(event, net.places).values())[:1]:
            place = family_of(ends[0])
            if constant(event.servers) != math.inf:
                services.setdefault(place, event)
            elif event.guard is None and place not in map(family_of, token_outputs(event, net.places)):
                patiences.setdefault(place, event)
    for place in (place for place in patiences if place in services):
        rival, service = patiences[place].name, services[place].name
        warn(
            f"{rival!r} also takes the tokens of {place!r} that {service!r} is serving. If a service that "
            "has begun should finish, let an immediate event move its token to a place of its own. If this "
            f"is meant, say so with guard=True on {rival!r}"
        )
