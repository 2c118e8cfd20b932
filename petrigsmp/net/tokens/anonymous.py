"""When it does not matter which token is which, so that a method for anonymous tokens can take the net.

Each rule is sufficient: a net that it refuses may still have the same counts.
"""

from __future__ import annotations

from dataclasses import replace

from petrigsmp.common.errors import AnalysisError
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.expr import constant
from petrigsmp.net.frozen import EMPTY
from petrigsmp.net.measures import Sojourn
from petrigsmp.net.memoryless import can_change, is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event
from petrigsmp.net.tokens.events import token_outputs
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import reads_tokens
from petrigsmp.net.tokens.whole_net import follows_tokens, forks, has_tokens, is_join


def anonymous(net: Net, method: str, timed: bool) -> Net:
    """Return an unfolded net with tokens that have no identity, or refuse it if its counts would differ.

    If it is `timed`, their probabilities must be the same too. If not, a delay that reads tokens becomes 1.
    """
    if not has_tokens(net):
        return net
    if reason := why_identity_matters(net, timed):
        raise AnalysisError(
            f"{method} needs a net whose counts do not depend on which token is which, but {reason}; "
            "simulate it"
        )
    plain = net.copy()
    plain._events.update({name: _bare(event, timed) for name, event in plain.events.items()})
    for name, place in plain.places.items():
        plain._places[name] = replace(place, holds=None, order=None, table=None)
    for name, measure in list(plain.measures.items()):
        if any(reads_tokens(*term.args) for term in measure.terms()):
            del plain._measures[name]
    plain._tokens.clear()
    return plain


def why_identity_matters(net: Net, timed: bool) -> str:
    """Say why the counts of an unfolded net may depend on which token is which; or return ""."""
    events = list(net.events.values())
    takers: dict[str, list[Event]] = {}
    for event in events:
        for end in event.inputs:
            takers.setdefault(end, []).append(event)
    atomic = [event for event in events if event.delay.atomic and not event.immediate]
    for event in events:
        if reads_tokens(*_bare(event, timed).expressions()):
            return f"event {event.name!r} reads attributes"
        if _joins(event, net) and constant(event.match) is None:
            return (
                f"event {event.name!r} pairs tokens by {'a key' if event.match is not None else 'their id'}"
            )
        if timed and (reason := _why_clocks_differ(event, net, takers, len(atomic) > 1)):
            return f"event {event.name!r} {reason}"
    return next((f"the flow of {x!r} reads attributes" for x in net.flows if reads_tokens(net.flows[x])), "")


def _bare(event: Event, timed: bool) -> Event:
    """Return an event without the parts that only say which token it takes, and what that then carries."""
    delay = event.delay
    # A rate of 0 keeps an event from firing, so a rate is more than timing.
    if not timed and delay.is_distribution and "rate" not in delay.fields and reads_tokens(*delay.args):
        delay = Deterministic(1)
    cases = tuple(Case(case.weight, outputs=case.outputs, assign=case.assign) for case in event.cases)
    return replace(event, delay=delay, cases=cases, sets=EMPTY, order=None, preempt=None, match=None)


def _joins(event: Event, net: Net) -> bool:
    return event.match is not None or is_join(event, net)


def _why_clocks_differ(event: Event, net: Net, takers: dict[str, list[Event]], ties: bool) -> str:
    """Compare clocks that belong to tokens with anonymous ones, of which the youngest is stopped first."""
    inputs = token_inputs(event, net.places)
    if not inputs or event.immediate or is_memoryless(event, net.places):
        return ""
    if event.memory == "resample" and event.first is None:
        return ""  # no clock outlives a firing
    end = next(iter(inputs.values()))[0]
    if rival := next((other for other in takers[end] if other is not event), None):
        return f"has a clock for a token that {rival.name!r} can take"
    if constant(event.inputs[end]) is None:
        return "has a clock for a batch whose size can change"
    is_fifo = (event.order or net.places[end].order) == "fifo"
    if not is_fifo and event.preempt is not None:
        return "preempts"
    if not is_fifo and _minds_a_new_draw(event, net, ties):
        return "draws its clock anew for a token that overtakes at the same instant"
    if not _can_be_interrupted(event, net):
        return ""
    remembers = event.memory in ("age", "repeat")
    if constant(event.servers) == 1:
        return "can be interrupted, and then go on with another token" if remembers and not is_fifo else ""
    # The last token in order has the youngest clock only if none can come before one that is served.
    in_turn = is_fifo and not _joins(event, net) and end not in token_outputs(event, net.places)
    return "" if in_turn and not remembers else "can have one of several clocks interrupted"


def _minds_a_new_draw(event: Event, net: Net, ties: bool) -> bool:
    """Tell whether a clock that is drawn again at the instant of its start can have another law."""
    delay = event.delay
    may_be_due = ties and delay.atomic and not isinstance(delay, Deterministic)
    is_kept = event.on_change == "keep" and can_change(delay, net.places)
    return may_be_due or is_kept or event.first is not None


def _can_be_interrupted(event: Event, net: Net) -> bool:
    """Tell whether an event can lose a clock while no other takes from its first input."""
    ends = [
        *event.outputs,
        *event.assign,
        *(x for case in event.cases for x in (*case.outputs, *case.assign)),
    ]
    return (
        len(event.inputs) > 1
        or bool(event.tests or event.inhibitors)
        or any(name in net.places for name in (*event.servers.names, *getattr(event.guard, "names", ())))
        or any(net.places[end].capacity is not None for end in ends)
    )


def why_not_littles_law(net: Net, sojourn: Sojourn) -> str:
    """Say why the tokens that a `Sojourn` follows are not counted by its places' total; or return ""."""
    if not follows_tokens(net, sojourn):
        return ""
    inside, kind = set(sojourn.places), net.places[sojourn.places[0]].holds
    assert kind is not None
    for event in net.events.values():
        if not (taken := [event.inputs[end] for end in event.inputs if end in inside]):
            continue
        if _joins(event, net) and list(map(constant, taken)) != [1]:
            return f"event {event.name!r} joins tokens within its places"
        if forks(event, net, kind.name) and not inside.isdisjoint(token_outputs(event, net.places)):
            return f"event {event.name!r} forks tokens within its places"
    return ""


def takes_a_batch(event: Event, net: Net) -> bool:
    """Tell whether a firing may take other than one token with identity from an input."""
    ends = [end for some in token_inputs(event, net.places).values() for end in some]
    return any(constant(event.inputs[end]) != 1 for end in ends)


def may_starve(net: Net, sojourn: Sojourn) -> bool:
    """Tell whether a token that a `Sojourn` follows could stay for good while others keep leaving."""
    if not follows_tokens(net, sojourn):
        return False
    name, *more = sojourn.places
    return bool(more) or any(
        (event.order or net.places[name].order) not in ("fifo", "random")
        for event in net.events.values()
        if name in event.inputs
    )
