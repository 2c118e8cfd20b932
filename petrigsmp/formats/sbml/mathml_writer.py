"""Expressions as MathML, which tells truth values from numbers."""

import math
from collections.abc import Mapping

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.expressible import cannot_express
from petrigsmp.net import fn
from petrigsmp.net.expr import COMPARISONS, Const, Expr, Name, Op
from petrigsmp.net.syntax.printer import format_number

_TAGS = {
    "+": "plus", "-": "minus", "neg": "minus", "*": "times", "/": "divide", "**": "power", "log": "ln",
    "sqrt": "root", "ceil": "ceiling", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq",
    "!=": "neq",
}  # fmt: skip
_LOGICAL = ("and", "or", "not")
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'


def math_element(expr: Expr, ids: Mapping[str, str], is_condition: bool = False) -> str:
    """Return the <math> of a number or of a condition."""
    text = _condition(expr, ids) if is_condition else _number(expr, ids)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>'


def _is_condition(expr: Expr) -> bool:
    return isinstance(expr, Op) and expr.op in (*COMPARISONS, *_LOGICAL)


def _condition(expr: Expr, ids: Mapping[str, str]) -> str:
    return _applied(expr if _is_condition(expr) else expr != 0, ids)


def _applied(expr: Expr, ids: Mapping[str, str]) -> str:
    assert isinstance(expr, Op)
    spell = _condition if expr.op in _LOGICAL else _number
    return f"<apply><{_TAGS.get(expr.op, expr.op)}/>{''.join([spell(arg, ids) for arg in expr.args])}</apply>"


def _number(expr: Expr, ids: Mapping[str, str]) -> str:
    if isinstance(expr, Const):
        return _literal(expr.value)
    if isinstance(expr, Name):
        return f"<ci>{ids[expr.name]}</ci>"
    assert isinstance(expr, Op)
    op, args = expr.op, expr.args
    if op == "call":
        raise FormatError("a Python function cannot be written to a file")
    if op == "draw":
        raise cannot_express("SBML", f"the draw {expr}")
    if op == "time":
        return _TIME
    if op in ("//", "%"):
        quotient = fn.floor(args[0] / args[1])
        return _number(quotient if op == "//" else args[0] - args[1] * quotient, ids)
    if op == "select":
        return _piecewise([(value, args[0] == k) for k, value in enumerate(args[1:])], None, ids)
    if op == "where":
        return _piecewise([(args[1], args[0])], args[2], ids)
    return _number(fn.where(expr, 1, 0), ids) if _is_condition(expr) else _applied(expr, ids)


def _piecewise(pieces: list[tuple[Expr, Expr]], otherwise: Expr | None, ids: Mapping[str, str]) -> str:
    text = "".join([f"<piece>{_number(value, ids)}{_condition(test, ids)}</piece>" for value, test in pieces])
    last = "" if otherwise is None else f"<otherwise>{_number(otherwise, ids)}</otherwise>"
    return f"<piecewise>{text}{last}</piecewise>"


def _literal(value: float) -> str:
    if math.isinf(value):
        return "<infinity/>" if value > 0 else "<apply><minus/><infinity/></apply>"
    mantissa, _, exponent = format_number(value).partition("e")
    return (
        f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>' if exponent else f"<cn>{mantissa}</cn>"
    )
