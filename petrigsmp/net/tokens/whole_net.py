"""What only a whole net shows about its tokens: whether it has any, and where they fork and join."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from petrigsmp.common.errors import AnalysisError, NetError, quoted
from petrigsmp.net.expr import Expr, constant
from petrigsmp.net.families.subscripts import Reference, family_of
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Case, Event
from petrigsmp.net.tokens.events import all_sets, are_several, token_outputs
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import attributes_in


def has_tokens(net: Net) -> bool:
    """Tell whether some place keeps its tokens apart."""
    return folded(net)._derive(_has_tokens)


def _has_tokens(net: Net) -> bool:
    return any(place.holds is not None for place in net.places.values())


def refuse_tokens(net: Net, method: str, advice: str) -> None:
    if has_tokens(net):
        held = [name for name, place in folded(net).places.items() if place.holds is not None]
        raise AnalysisError(
            f"{method} does not take tokens with identity, which {quoted(held)} hold; {advice}"
        )


def _outcomes(event: Event, net: Net, kind: str) -> Iterator[list[tuple[str, Expr]]]:
    """Yield, for each case, the outputs of one type."""
    for case in event.cases or [Case(1, outputs={})]:
        arcs = [*event.outputs.items(), *case.outputs.items()]
        yield [(end, x) for end, x in arcs if getattr(net.places[end].holds, "name", None) == kind]


def forks(event: Event, net: Net, kind: str) -> bool:
    """Tell whether a firing can give several tokens with one id."""
    inputs = token_inputs(event, net.places).get(kind, [])
    for arcs in _outcomes(event, net, kind):
        if are_several([end for end, _ in arcs]):
            return True
        taken = [event.inputs[end].key for end in inputs]
        if inputs and any(constant(x) not in (0, 1) and [x.key] != taken for _, x in arcs):
            return True
    return False


def is_join(event: Event, net: Net) -> bool:
    return are_several(next(iter(token_inputs(event, net.places).values()), []))


def check_joins(net: Net) -> None:
    """Refuse a join by id whose inputs no fork leads to, as it would wait for ever."""
    net = folded(net)
    for join in net.events.values():
        if join.match is None and is_join(join, net):
            kind, ends = next(iter(token_inputs(join, net.places).items()))
            wanted = set(map(family_of, ends))
            if not any(
                wanted <= _downstream(net, fork, kind)
                for fork in net.events.values()
                if forks(fork, net, kind)
            ):
                raise NetError(
                    f"event {join.name!r} joins tokens with the same id from {quoted(ends)}, but no "
                    "event forks one into them; give match= another key, or match=0 to pair any"
                )


def _downstream(net: Net, start: Event, kind: str) -> set[str]:
    def outputs(event: Event) -> set[str]:
        return {family_of(end) for arcs in _outcomes(event, net, kind) for end, _ in arcs}

    takers: dict[str, list[Event]] = {}
    for event in net.events.values():
        for end in event.inputs:
            takers.setdefault(family_of(end), []).append(event)
    reached = list(outputs(start))
    seen = set(reached)
    for place in reached:
        new = set[str]().union(*map(outputs, takers.get(place, ()))) - seen
        reached += new
        seen |= new
    return seen


def has_own_input(end: str, event: Event) -> bool:
    """Tell whether no two members of an event have this input in common."""
    subscripts = end.member.subscripts if isinstance(end, Reference) else ()
    return {index.name for index in getattr(event, "indices", ())} <= {x.key for x in subscripts}


def changes_under_clock(net: Net, event: Event) -> bool:
    """Tell whether an attribute that an event's timing reads can change while its token has a clock."""
    read = {attribute.name for attribute in attributes_in(*event.delay.args, event.speed)}
    end = next(iter(token_inputs(event, net.places).values()))[0]
    for other in net.events.values() if read else ():
        if read.isdisjoint(name for name, _ in all_sets(other)) and not is_join(other, net):
            continue
        if event.memory in ("age", "repeat") and token_inputs(other, net.places):
            return True
        returns = all(
            family_of(end) in map(family_of, ends)
            for ends in (other.inputs, token_outputs(other, net.places))
        )
        if returns and (other is not event or not has_own_input(end, event)):
            return True
    return False


def follows_tokens(net: Net, sojourn: Any) -> bool:
    """Tell whether the places of a `Sojourn` hold one type of tokens, each of which it can then follow."""
    kinds = {net.places[name].holds for name in sojourn.places} if has_tokens(net) else {None}
    return len(kinds) == 1 and None not in kinds
