"""What an event may do with tokens that have identity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrigsmp.common.errors import NetError, brief, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import Hazard, Timetable
from petrigsmp.net.edges import capacity_reads
from petrigsmp.net.expr import ZERO, Expr, Op, constant
from petrigsmp.net.families.subscripts import Reference
from petrigsmp.net.nodes import Event, Place, ends_of
from petrigsmp.net.tokens.places import check_order
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import Attribute, attributes_in, reads_attributes


def token_outputs(event: Event, places: Mapping[str, Place]) -> list[str]:
    ends = [*event.outputs, *(end for case in event.cases for end in case.outputs)]
    return [end for end in ends if places[end].holds is not None]


def touches_tokens(event: Event, places: Mapping[str, Place]) -> bool:
    return any(places[end].holds is not None for end in ends_of(event))


def has_token_clocks(event: Event) -> bool:
    """Tell whether the clocks of an event with a token input belong to tokens. Else it takes the first."""
    return event.delay.is_distribution or (isinstance(event.delay, Hazard) and event.delay.bound is not None)


def takes_what_is_there(event: Event, places: Mapping[str, Place]) -> bool:
    """Tell whether an event takes a number of tokens that depends on how many there are, as a bus does.

    Its clock is then its own, unless it has several or looks at the tokens before it fires.
    """
    ends = next(iter(token_inputs(event, places).values()), [])
    return (
        len(ends) == 1
        and ends[0] in event.inputs[ends[0]].names
        and constant(event.servers) == 1
        and event.preempt is None
        and not reads_attributes(event.guard, event.weight, *_needs(event, places), *_timing(event))
    )


def _needs(event: Event, places: Mapping[str, Place]) -> list[Expr]:
    """Return what decides if an event's arcs enable it: each multiplicity, and all that fills a capacity."""
    fills = [Op("+", [ZERO, *reads]) for reads in capacity_reads(event, places).values() if reads]
    return [x for arcs in (event.inputs, event.tests, event.inhibitors) for x in arcs.values()] + fills


def _timing(event: Event) -> list[Expr]:
    preempt = [] if event.preempt is None else [event.preempt]
    return [*event.delay.args, event.speed, *preempt, *(() if event.first is None else event.first.args)]


def all_sets(event: Event) -> list[tuple[str, Expr]]:
    return [*event.sets.items(), *(pair for case in event.cases for pair in case.sets.items())]


def columns_of(event: Event) -> Mapping[str, tuple[float, ...]]:
    """Return the attributes that an event's Timetable lists for the tokens that it makes."""
    return event.delay.columns if isinstance(event.delay, Timetable) else {}


def conjuncts(expr: Expr | None) -> list[Expr]:
    if isinstance(expr, Op) and expr.op == "and":
        return [part for arg in expr.args for part in conjuncts(arg)]
    return [] if expr is None else [expr]


def kinds_read(*exprs: Expr | None) -> set[str]:
    return {attribute.kind for attribute in attributes_in(*exprs)}


def with_token_options(event: Event, check: Checker, order: Any, preempt: Any, match: Any) -> Event:
    """Return an event with the options that concern tokens, after checking all that it does with them."""
    places, inputs = check.places, token_inputs(event, check.places)
    preempt = None if preempt is None or preempt is False else check.expr(preempt, "preempt", ("token",))
    for role, value in {"order": order, "preempt": preempt, "match": match}.items():
        if value is not None and not inputs:
            raise NetError(f"{role}= needs an input that keeps its tokens apart, with holds= or order=")
    kind = places[next(iter(inputs.values()))[0]].holds if inputs else None
    event = replace(
        event,
        order=None if order is None or kind is None else check_order(check, order, kind),
        preempt=None if constant(preempt) == 0 else preempt,
        match=None if match is None else check.expr(match, "match", ("token",)),
    )
    made = {places[end].holds.name for end in token_outputs(event, places)} - inputs.keys()  # type: ignore[union-attr]
    for end in (*event.assign, *(end for case in event.cases for end in case.assign)):
        if places[end].holds is not None:
            raise NetError(
                f"{end!r} keeps its tokens apart, so only arcs can change it; "
                "inputs={place: place} takes all"
            )
    if event.members and (inputs or made):
        raise NetError("a joint cannot take or give tokens that have identity")
    known = [field for kind in made if kind in check.tokens for field in check.tokens[kind].defaults]
    for title in columns_of(event).keys() - known:
        raise NetError(
            f"the column {title!r} of its Timetable is no attribute of a token that it makes"
            f"{suggestion(title, known)}"
        )
    _check_reads(event, inputs, made, places)
    if inputs:
        _check_taking(event, inputs, places)
        _warn_of_batches(event, inputs)
    return event


def _refuse_others(exprs: Iterable[Expr | None], kinds: Iterable[str], role: str, reason: str) -> None:
    for attribute in attributes_in(*exprs):
        if attribute.kind not in kinds:
            raise NetError(f"{role} reads {attribute.name}, but {reason}")


def _check_reads(
    event: Event, inputs: dict[str, list[str]], made: set[str], places: Mapping[str, Place]
) -> None:
    lead, sets = list(inputs)[:1], all_sets(event)
    untaken = "the event takes no such token"
    for end, reads in capacity_reads(event, places).items():
        unmade = f"{untaken}, and the capacity decides whether it can fire at all"
        _refuse_others(reads, inputs, f"what goes into {str(end)!r}", unmade)
    enabling, timing = [event.guard, event.weight, *_needs(event, places)], _timing(event)
    _refuse_others([*enabling, *timing, *(case.weight for case in event.cases)], inputs, "it", untaken)
    _refuse_others([event.servers], (), "servers", "they are the event's, and no token's")
    later = "its clock belongs to the token of its first input; let an immediate event copy the value to that"
    _refuse_others(timing, lead, "its timing", later)
    ends = [end.expr for end in ends_of(event) if isinstance(end, Reference)]
    effects = [*event.outputs.values(), *event.assign.values(), *ends, *(x for _, x in sets)]
    effects += [x for case in event.cases for x in (*case.outputs.values(), *case.assign.values())]
    _refuse_others(effects, {*inputs, *made}, "its effect", "the event neither takes nor makes such a token")
    for name, _ in sets:
        if Attribute(name).kind not in {*inputs, *made}:
            raise NetError(f"assign sets {name}, but the event neither takes nor makes such a token")
    early = [x.name for x in attributes_in(*effects) if x.kind in made and x.name in dict(sets)]
    early = [name for name in early if Attribute(name).field not in columns_of(event)]
    if early and event.name:
        warn(
            f"event {event.name!r} reads {early[0]} of the token that it makes, and so gets its default, not "
            "what it assigns; to use that, let an immediate event take the token on"
        )


def _warn_of_batches(event: Event, inputs: dict[str, list[str]]) -> None:
    """Warn of an effect that looks as if it read each token of a batch."""
    effects = [case.weight for case in event.cases]
    parts: list[Any] = [event, *event.cases]
    for part in parts:
        effects += [*part.outputs.values(), *part.assign.values()]
        effects += [end.expr for end in part.outputs if isinstance(end, Reference)]
    for attribute in attributes_in(*effects) if event.name else ():
        end, *more = inputs.get(attribute.kind, [""])
        if end and not are_several([end, *more]) and constant(event.inputs[end]) not in (0, 1):
            warn(
                f"event {event.name!r} takes a batch from {str(end)!r}, and its outputs, cases and changes "
                f"of places read {attribute.name} of the first token only; to treat each by its own, let an "
                "immediate event take them on one by one"
            )
            return


def _check_taking(event: Event, inputs: dict[str, list[str]], places: Mapping[str, Place]) -> None:
    (kind, ends), *others = inputs.items()
    orders = [places[end].order if event.order is None else event.order for end in ends]
    is_join = are_several(ends)
    for other, more in others:
        if are_several(more):
            raise NetError(
                f"only the type of the first input can be joined, so list the inputs of {other!r} first"
            )
    if event.match is not None and not is_join:
        raise NetError("match= pairs the tokens of several inputs of one type, but the event has only one")
    if event.match is not None and any(name in places for name in event.match.names):
        raise NetError(
            f"match can read only the token's attributes and parameters, not all of {brief(event.match)}"
        )
    _refuse_others([event.match], [kind], "match", "it pairs tokens of another type")
    if "random" in orders and (
        is_join or event.preempt is not None or (event.immediate and reads_attributes(event.weight))
    ):
        what = (
            "a join" if is_join else "a weight that reads attributes" if event.preempt is None else "preempt="
        )
        raise NetError(f'order="random" cannot go with {what}')
    for end in [*ends, *(more[0] for _, more in others)]:
        count = event.inputs[end]
        if is_join and end in ends and any(name in places for name in count.names):
            raise NetError(f"in a join, the multiplicity of {end!r} can read only attributes and parameters")
        if not (is_join and end in ends) and reads_attributes(count):
            raise NetError(f"the multiplicity of {end!r} cannot read attributes, unless it is part of a join")
    _check_selection(event, inputs, places, is_join)


def _check_selection(
    event: Event, inputs: dict[str, list[str]], places: Mapping[str, Place], is_join: bool
) -> None:
    needs = _needs(event, places)
    lead, pairs = (
        next(iter(inputs)),
        {frozenset(kinds) for x in [*conjuncts(event.guard), *needs] if len(kinds := kinds_read(x)) > 1},
    )
    if pairs:
        other, *more = set[str]().union(*pairs) - {lead}
        end = inputs[other][0]
        if more or is_join or constant(event.inputs[end]) != 1 or places[end].order == "random":
            raise NetError(
                "a guard can relate the token of the first input to one token of one other input, if neither "
                'is joined and the other\'s order is not "random"'
            )
        if not event.immediate and constant(event.servers) != 1:
            raise NetError(
                f"a clock reserves no token of {str(end)!r}, so several servers could count on the same one; "
                "let an immediate event with this guard pair the tokens, and move them to places of their own"
            )
    if has_token_clocks(event):
        if isinstance(event.delay, Hazard) and reads_attributes(event.speed):
            raise NetError("the speed of a Hazard cannot read attributes; put them in its rate")
        return
    if event.preempt is not None:
        raise NetError(f"{type(event.delay).__name__} has no clock for a token, so it takes no preempt=")
    selects = is_join or reads_attributes(event.guard, event.weight, *needs, *event.delay.args)
    if not event.immediate and (selects or event.delay.uses("age")):
        what = "a Hazard without a bound" if isinstance(event.delay, Hazard) else type(event.delay).__name__
        raise NetError(
            f"{what} takes the first token of its input, so it can neither join, select nor read tokens ahead"
        )


def are_several(ends: list[str]) -> bool:
    """Tell whether some arcs can meet more than one place, as a single one to several members does."""
    return len(ends) > 1 or any(
        isinstance(end, Reference) and (end.member.has_slices or end.expr is not end.member) for end in ends
    )
