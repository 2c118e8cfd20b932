"""Turning a proposal into the net that is run, and refusing one that differs in more than its chances."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrigsmp.common.errors import AnalysisError, NetError, brief, unknown
from petrigsmp.engine.interface.runtime import check_params
from petrigsmp.estimate.likelihood.differentiation import bind, bind_delay, vanishes
from petrigsmp.estimate.likelihood.functionals import clocks_key
from petrigsmp.estimate.likelihood.parameter_uses import adapts, parts_of, uses_of
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import Erlang, Exponential, as_delay, name_of
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import ONE, ZERO, Expr, as_expr
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net, folded, unfolded
from petrigsmp.net.nodes import Case, Event, content
from petrigsmp.net.tokens.whole_net import refuse_tokens

CANNOT = "the proposal cannot produce every path that the net can"


def proposed_net(proposal: Any, net: Net, params: dict[str, float]) -> Net:
    """Return the net to run in place of this one. Its parameters are the net's, as measures read them."""
    for each in (net, proposal) if isinstance(proposal, Net) else (net,):
        refuse_tokens(each, "a proposal", "use rare_event, which splits runs")
    own = {name: param.value for name, param in net.params.items()} | params
    if isinstance(proposal, Net):
        proposal = unfolded(proposal)
        _check_structure(proposal, net)
        events = dict(proposal.events)
        values = {
            name: param.value
            for name, param in proposal.params.items()
            if name not in net.params or param.value != net.params[name].value
        }
    elif isinstance(proposal, Mapping):
        events, values = _read_mapping(proposal, net)
    else:
        raise NetError(
            "proposal takes {parameter: value}, {event: delay}, {event: [weights of its cases]} or a net, "
            f"not {brief(repr(proposal))}"
        )
    values = {name: value for name, value in values.items() if value != own.get(name)}
    for name in values:
        for use in uses_of(net, name):
            if not use.of_chance:
                raise AnalysisError(
                    f"{CANNOT}: {name!r} is read by {use.where}, and a proposal may change only delays, "
                    "speeds and weights"
                )
    run = net.copy()
    run._events.clear()
    for name, event in net.events.items():
        try:
            changes = _chances(events[name], values)
        except NetError as error:
            raise NetError(f"proposal: event {name!r}: {error}") from None
        changed = replace(event, **changes)
        if content(changed) == content(event):
            run._events[name] = event
        else:
            run._add_like(event, **changes | _comparable(changed, event, net, own))
    return run


def _read_mapping(proposal: Mapping[Any, Any], net: Net) -> tuple[dict[str, Event], dict[str, float]]:
    events, values, whole = dict(net.events), dict[str, float](), folded(net)
    for key, value in proposal.items():
        name = name_of(key, "a parameter or an event")
        if name in net.params or name in whole.params:
            values |= check_params(net, {name: value})
        elif has_members(whole.events.get(name)):
            changed = whole.copy()
            changed.replace(name, **_changes(whole.events[name], value))
            events |= {member: unfolded(changed).events[member] for member in whole._members_of(name)}
        elif name in events:
            events[name] = replace(events[name], **_changes(events[name], value, net))
        else:
            raise unknown("parameter or event", name, [*whole.params, *whole.events, *net.params, *events])
    return events, values


def _changes(event: Event, value: Any, net: Net | None = None) -> dict[str, Any]:
    """Return an event's proposed delay or cases. For an unfolded `net` they are in the names of members."""

    def named(given: Any) -> Expr:
        if net is None or folded(net) is net:
            return as_expr(given)
        return Checker(net, strict=False).expr(given, "proposal", ("time", "age", "flow"))

    if isinstance(value, Iterable) and not isinstance(value, str):
        weights = list(map(named, value))
        if len(weights) != len(event.cases):
            raise NetError(f"proposal: {event.name!r} has {len(event.cases)} cases, not {len(weights)}")
        return {"cases": _reweighted(event.cases, weights)}
    delay = as_delay(value)
    return {"delay": delay.with_args(list(map(named, delay.args))) if delay.names else delay}


def _reweighted(cases: tuple[Case, ...], weights: Iterable[Expr]) -> tuple[Case, ...]:
    pairs = zip(cases, weights, strict=True)
    return tuple(Case(weight, outputs=case.outputs, assign=case.assign) for case, weight in pairs)


def _chances(event: Event, values: dict[str, float]) -> dict[str, Any]:
    """Return all of an event that a proposal may change, with these values for parameters."""
    return {
        "delay": bind_delay(event.delay, values),
        "first": event.first and bind_delay(event.first, values),
        "speed": bind(event.speed, values),
        "weight": bind(event.weight, values),
        "cases": _reweighted(event.cases, [bind(case.weight, values) for case in event.cases]),
    }


def _check_structure(proposal: Net, net: Net) -> None:
    def structure(net: Net) -> dict[str, Any]:
        shown: dict[str, Any] = {"label": None, "position": None}
        chances: dict[str, Any] = {"delay": None, "first": None, "speed": ONE, "weight": ONE}
        parts: dict[str, Any] = {name: replace(place, **shown) for name, place in net.places.items()}
        for name, event in net.events.items():
            cases = _reweighted(event.cases, [ZERO] * len(event.cases))
            parts[name] = replace(event, cases=cases, **shown, **chances)
        formulas: dict[str, Any] = {**net.flows, **net.schedules}
        return {name: (content(part), formulas.get(name, ZERO).key) for name, part in parts.items()}

    one, other = structure(proposal), structure(net)
    for name in [*other, *one]:
        if one.get(name) != other.get(name):
            raise AnalysisError(f"{CANNOT}: {name!r} differs in more than its delay, speed and weights")


def _comparable(proposed: Event, event: Event, net: Net, values: dict[str, float]) -> dict[str, Any]:
    """Refuse what can be seen at a glance, and return the changes that give both events the same clocks."""
    name = event.name
    for what, theirs, ours in zip(*_amounts(proposed), _amounts(event)[1], strict=True):
        if vanishes(theirs) and not vanishes(bind(ours, values)):
            raise AnalysisError(f"{CANNOT}: it makes {what} of {name!r} 0")
    if clocks_key(proposed) == clocks_key(event):
        return {}
    if not (proposed.delay.is_distribution and event.delay.is_distribution):
        odd = proposed.delay if event.delay.is_distribution else event.delay
        raise AnalysisError(
            f"a proposal can neither change nor bring in the {type(odd).__name__} of {name!r}"
        )
    for part in parts_of(proposed.delay):
        if isinstance(part, ScipyDelay) and part.text is None and part not in parts_of(event.delay):
            raise AnalysisError(
                f"the proposal for {name!r} is no named family of SciPy's, so it may have gaps"
            )
    moves = proposed.speed.key != event.speed.key or adapts(event, net) or adapts(proposed, net)
    if event.memory == "repeat" and moves:
        raise AnalysisError(
            f"{CANNOT}: {name!r} repeats its draw, so its speed, or a delay that can change, decides which "
            "attempts can succeed"
        )
    if isinstance(proposed.delay, Exponential) and not is_memoryless(event, net.places):
        return {"delay": Erlang(1, rate=proposed.delay.rate)}  # the same law, with a clock for each server
    return {}


def _amounts(event: Event) -> tuple[list[str], list[Expr]]:
    amounts = {"the rate": event.delay.parameters.get("rate", ONE), "the speed": event.speed}
    amounts |= {f"the weight of case {i}": case.weight for i, case in enumerate(event.cases)}
    return list(amounts), list(amounts.values())
