"""The arguments of a net's methods that only a family has."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.arguments import check_label, check_position
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Expr, as_expr, as_number, constant
from petrigsmp.net.families import bindings
from petrigsmp.net.families.arrays import check_amounts, is_collection, member_values
from petrigsmp.net.families.indices import Axes, check_size, shape_of
from petrigsmp.net.families.subscripts import Array, is_static
from petrigsmp.net.nodes import PlaceFamily


def parameter_values(given: Any, over: Axes, check: Checker, missing: np.ndarray | None = None) -> np.ndarray:
    """Return a value for each member. A mapping may leave out those that have one in `missing`."""
    size = check_size(over)
    if is_collection(given):
        expr = member_values(given, over, missing)
    else:
        expr = as_expr(given if isinstance(given, Expr | str) else as_number(given))
    if isinstance(expr, Array):
        return expr.values
    if not is_static(expr := check.expr(expr, "its value")):
        raise NetError(f"its value can read only its indices, not all that {brief(expr)} does")
    values = bindings.evaluate(expr, bindings.rows_of(over, np.arange(size))).reshape(shape_of(over)) + 0.0
    if np.isnan(values).any():
        raise NetError(f"{brief(expr)} is nan for some members")
    values.flags.writeable = False
    return values


def place_family(
    name: str, tokens: Any, capacity: Any, real: bool, label: Any, position: Any, over: Axes, check: Checker
) -> PlaceFamily:
    check_size(over)

    def content(given: Any, role: str, missing: float, allowed: tuple[str, ...]) -> Expr:
        try:
            value = member_values(given, over, missing) if is_collection(given) else given
            if isinstance(value, Array):
                check_amounts(value.values, "each", not real, infinite=missing == math.inf)
                return value
            if constant(value := as_expr(value)) == missing:
                return value
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
        return check.without_places(check.content(value, role, real, allowed), role)

    most = None if capacity is None else content(capacity, "capacity", math.inf, ())
    return PlaceFamily(
        name, content(tokens, "tokens", 0.0, ("draw",)), None if constant(most) == math.inf else most, real,
        check_label(label), check_position(position), over,
    )  # fmt: skip
