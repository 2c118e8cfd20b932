"""`Net.replace`: making a node again with other arguments, and checking again all that depends on it."""

from __future__ import annotations

from typing import Any

from petrigsmp.common.errors import NetError, listed, suggestion, unknown
from petrigsmp.net.delays import name_of
from petrigsmp.net.edges import Users
from petrigsmp.net.families.resolution import split_name
from petrigsmp.net.families.subscripts import Family, family_of
from petrigsmp.net.measures import Sojourn
from petrigsmp.net.net import Net, parameter_value
from petrigsmp.net.nodes import Event, Param, Place, arguments, content, ends_of
from petrigsmp.net.tokens.replacing import check_replacement


def replace(net: Net, given: Any, changes: dict[str, Any]) -> Any:
    name = name_of(given, "a place, an event or a parameter")
    tables: list[dict[str, Any]] = [net._places, net._events, net._params]
    old = next((table[name] for table in tables if name in table), None)
    if old is None and net._has_node(name):
        if (found := split_name(name, net._params)) and changes.keys() == {"value"}:
            family, values = found[0], found[0].value.copy()
            values.flat[net._members_of(family.name).find(found[1])] = parameter_value(name, changes["value"])
            return replace(net, family.name, {"value": values})
        raise NetError(f"{name!r} is a member of a family, which is replaced as a whole")
    if old is None and (name in net._measures or name in net._indices or name in net._parts):
        raise NetError(f"replace changes a place, an event or a parameter, which {name!r} is not")
    if old is None:
        raise unknown("place, event or parameter", name, [*net._places, *net._events, *net._params])
    known = [field for field in _arguments(net, old) if field not in ("name", "over")]
    for field in changes.keys() - known:
        advice = suggestion(field, known) or f"; it takes {listed(f'{each}=' for each in known)}"
        raise NetError(f"replace cannot change {field}= of {name!r}{advice}")
    saved: list[tuple[dict[str, Any], Any, Any]] = []
    try:
        new = _remake(net, old, changes, saved)
        for event in _dependents(net, old, new):
            _remake(net, event, {}, saved)
        check_replacement(net, old, new)
    except BaseException:
        for table, node, members in reversed(saved):
            table[node.name] = node
            net._members.pop(node.name, None)
            net._members.update({} if members is None else {node.name: members})
        raise
    finally:
        net._replacing, net._users, net._derived = None, Users(), {}
    return new


def _arguments(net: Net, node: Any) -> dict[str, Any]:
    given = arguments(node)
    if (schedule := net._schedules.get(node.name)) is None:
        return given
    kept = {field: given[field] for field in ("name", "label", "position", "over") if field in given}
    return kept | {"values": schedule.table, "period": schedule.period}


def _remake(net: Net, node: Any, changes: dict[str, Any], saved: list[Any]) -> Any:
    table: dict[str, Any] = (
        net._events if isinstance(node, Event) else net._params if isinstance(node, Param) else net._places
    )
    make: Any = net.event if isinstance(node, Event) else net.param if isinstance(node, Param) else net.place
    saved.append((table, node, net._members.get(node.name)))
    make = net.schedule if node.name in net._schedules else make
    net._replacing = node.name
    new = make(**_arguments(net, node) | changes)
    if not isinstance(new, Family):
        net._members.pop(node.name, None)
    if not isinstance(node, Event):
        net._former[node.name] = (*net._former.get(node.name, ()), node)
    return new


def _dependents(net: Net, old: Any, new: Any) -> list[Event]:
    """Return the events that must be checked again, or raise if the change does not suit the rest."""
    name = old.name
    if isinstance(old, Event) and (type(old.delay) is not type(new.delay) or isinstance(old, Family)):
        return [event for event in net._events.values() if name in map(family_of, event.members)]
    if not isinstance(old, Place) or (
        (old.real, old.holds, content(old.order)) == (new.real, new.holds, content(new.order))
        and content(old.capacity) == content(new.capacity)
    ):
        return []
    if name in net._flows:
        raise NetError(f"place {name!r} flows, so it stays real and without a capacity")
    for title, measure in net._measures.items():
        places = [place for term in measure.terms() if isinstance(term, Sojourn) for place in term.places]
        if new.real and name in map(family_of, places):
            raise NetError(f"measure {title!r} counts the tokens of {name!r}, so that cannot be real")
    return [event for event in net._events.values() if name in map(family_of, ends_of(event))]
