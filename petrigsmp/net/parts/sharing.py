"""What the `share` of `Net.include` puts in place of a part's places and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import NetError, brief, unknown
from petrigsmp.common.warnings import warn
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import name_of
from petrigsmp.net.expr import Expr, Name, as_expr
from petrigsmp.net.families.indices import Axes, indices_of, shape_of
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.families.subscripts import (
    Member,
    Over,
    Slice,
)
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Place


def shared_with(net: Net, name: str, part: Net, over: Axes, share: Mapping[Any, Any]) -> dict[str, Any]:
    """Return an expression for each name that is shared. A family has a slice, or a list of expressions."""
    if not isinstance(share, Mapping):
        raise NetError(f"share takes {{the part's place or parameter: this net's}}, not {brief(repr(share))}")
    check, shared = Checker(net, bound={index.name for index in indices_of(over)}), dict[str, Any]()
    nodes: dict[str, Any] = {**part._places, **part._params} if share else {}
    for given, target in share.items():
        if (key := name_of(given, "a place or parameter of the part")) not in nodes:
            raise unknown("place or parameter in the part", key, nodes)
        role = f"what {key!r} is shared with"
        if isinstance(target, str) and (target in net._places or target in net._params):
            target = Name(target)
        if has_members(nodes[key]):
            shared[key] = _for_family(nodes[key], target, check, role)
        else:
            shared[key] = check.expr(target, role, ("flow", "time", "token"))
        if isinstance(nodes[key], Place):
            ends = shared[key] if isinstance(shared[key], list) else [shared[key]]
            _check_places(name, nodes[key], [place_of(net, end) for end in ends])
    return shared


def place_of(net: Net, end: Expr) -> Place | None:
    """Return the place or the family that an arc could end at, or None for any other expression."""
    end = end.body if isinstance(end, Over) and end.kind == "each" else end
    return net._places.get(end.family if isinstance(end, Member) else getattr(end, "name", ""))


def _for_family(family: Any, target: Any, check: Checker, role: str) -> Expr | list[Expr]:
    target = target.tolist() if hasattr(target, "tolist") and not hasattr(target, "items") else target
    if isinstance(target, list | tuple) and len(family.indices) == 1:
        if len(target) != family.indices[0].length:
            raise NetError(f"{role} must list {family.indices[0].length} things, not {len(target)}")
        return [check.expr(item, role, ("flow",)) for item in target]
    member = check.expr(Over("sum", as_expr(target)), role, ("flow",)).args[0]
    if not isinstance(member, Member) or not member.has_slices:
        raise NetError(f"{role} must be a family, a slice or a list, since {family.name!r} is a family")
    pairs = zip(member.args[0].indices, member.subscripts, strict=True)  # type: ignore[attr-defined]
    free = [index for index, subscript in pairs if isinstance(subscript, Slice)]
    if shape_of(free) != shape_of(family.indices):
        raise NetError(f"{role} has the shape {shape_of(free)}, not {shape_of(family.indices)}")
    for ours, theirs in zip(family.indices, free, strict=True):
        by_position = ours.is_range and theirs.is_range and not (ours.has_words and theirs.has_words)
        if not by_position and ours.labels != theirs.labels:
            raise NetError(f"{role} has other labels: {theirs.extent()}, and {ours.extent()}")
    return member


def _check_places(part: str, own: Place, others: list[Place | None]) -> None:
    if own.holds is not None and any(place is None or place.holds != own.holds for place in others):
        raise NetError(
            f"{own.name!r} holds {own.holds.name!r}, so it can be shared only with a place that does"
        )
    boundless = [place for place in others if place is not None and place.capacity is None]
    if boundless and own.capacity is not None:
        warn(
            f"part {part!r}: the capacity of {own.name!r} does not carry over to {boundless[0].name!r}, "
            "which it is shared with; give that place a capacity, or take it off the part's"
        )
