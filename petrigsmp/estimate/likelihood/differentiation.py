"""Rewriting expression trees: giving parameters values, and differentiating with respect to one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.moments import DERIVATIVES
from petrigsmp.net.expr import COMPARISONS, ONE, ZERO, Call, Const, Expr, Name, Op, constant


class NotSmooth(Exception):
    """An expression may have a jump or a kink in the parameter. The text names the operation."""


def bind(expr: Expr, values: Mapping[str, float]) -> Expr:
    """Return an expression with numbers for some names. It holds no draw, and belongs to no net."""
    if isinstance(expr, Name):
        return Const(values[expr.name]) if expr.name in values else Name(expr.name)
    if not isinstance(expr, Op):
        return expr
    args = [bind(arg, values) for arg in expr.args]
    return Call(expr.function, args) if isinstance(expr, Call) else Op(expr.op, args)


def bind_delay(delay: Delay, values: Mapping[str, float]) -> Delay:
    """Like `bind`, for a delay, which checks its new arguments."""
    return delay.with_args([bind(arg, values) for arg in delay.args])


def vanishes(expr: Expr) -> bool:
    """Tell whether an expression can be seen at a glance to be always 0."""
    if isinstance(expr, Op) and expr.op in ("*", "/"):
        return any(map(vanishes, expr.args if expr.op == "*" else expr.args[:1]))
    return constant(expr) == 0


def derivative(expr: Expr, name: str) -> Expr:
    """Return the derivative with respect to a parameter, or raise NotSmooth."""
    if name not in expr.names:
        return ZERO
    if isinstance(expr, Name):
        return ONE
    op, args = getattr(expr, "op", ""), expr.args
    if op in ("where", "select") and name not in args[0].names:
        return Op(op, [args[0], *[derivative(arg, name) for arg in args[1:]]])
    if op == "*":
        factors = [(derivative(arg, name), i) for i, arg in enumerate(args)]
        return _sum([_product(slope, *args[:i], *args[i + 1 :]) for slope, i in factors if slope is not ZERO])
    if isinstance(expr, Call) and any(expr.function is known for known in DERIVATIVES):
        return _product(derivative(args[0], name), Call(DERIVATIVES[expr.function], args))
    if op not in _RULES:
        raise NotSmooth("a comparison" if op in COMPARISONS else _WORDS.get(op, f"{op}()"))
    return _RULES[op](expr, *args, *[derivative(arg, name) for arg in args])


def _sum(terms: list[Expr]) -> Expr:
    terms = [term for term in terms if term is not ZERO]
    return Op("+", terms) if len(terms) > 1 else terms[0] if terms else ZERO


def _product(*factors: Expr) -> Expr:
    if any(factor is ZERO for factor in factors):
        return ZERO
    rest = [factor for factor in factors if factor is not ONE]
    return Op("*", rest) if len(rest) > 1 else rest[0] if rest else ONE


def _minus(expr: Expr) -> Expr:
    return ZERO if expr is ZERO else Op("neg", [expr])


def _over(top: Expr, bottom: Expr) -> Expr:
    return Op("/", [top, bottom])


def _power(whole: Expr, base: Expr, power: Expr, base_slope: Expr, power_slope: Expr) -> Expr:
    by_base = _product(base_slope, power, Op("**", [base, Op("-", [power, ONE])]))
    by_power = Op("where", [whole, _product(whole, Op("log", [base])), ZERO])  # 0 ** p stays 0
    return _sum([by_base, _product(power_slope, by_power)])


# Each rule takes the node, its arguments, and then their derivatives.
_RULES: dict[str, Callable[..., Any]] = {
    "+": lambda _, *both: _sum(list(both[len(both) // 2 :])),
    "-": lambda _, x, y, dx, dy: _sum([dx, _minus(dy)]),
    "/": lambda whole, x, y, dx, dy: _over(_sum([dx, _minus(_product(dy, whole))]), y),
    "**": _power,
    "neg": lambda _, x, dx: _minus(dx),
    "exp": lambda whole, x, dx: _product(dx, whole),
    "log": lambda _, x, dx: _over(dx, x),
    "sqrt": lambda whole, x, dx: _over(dx, _product(Const(2.0), whole)),
    "sin": lambda _, x, dx: _product(dx, Op("cos", [x])),
    "cos": lambda _, x, dx: _minus(_product(dx, Op("sin", [x]))),
    "check": lambda _, x, dx: dx,  # which lowering puts around a rate
}
_WORDS = {
    "where": "the condition of where()", "//": "//", "%": "%", "and": "a condition", "or": "a condition",
    "not": "a condition", "call": "a Python function",
}  # fmt: skip
