"""Expressions as formulas: with their kinks and jumps, and the arguments in which a pulse could hide."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from petrigsmp.engine.flows.kernel.state import ANGLE, DEGREE, DIVISOR, EXPONENT
from petrigsmp.net.expr import COMPARISONS, Call, Const, Expr, Name, Op, constant
from petrigsmp.net.tokens.types import OverTokens

INEQUALITIES = ("<", "<=", ">", ">=")
_NO_POLYNOMIAL = DEGREE + 1
_HIGH_POWER = 32
_ROUNDING = ("floor", "ceil", "//", "%")
_STEPPING = (*COMPARISONS, "and", "or", "not", "floor", "ceil", "//")  # constant between their jumps
_JUMPING = (*_STEPPING, "where", "select", "%")
_KNOWN = (*_JUMPING, "+", "-", "*", "/", "**", "min", "max", "neg", "abs", "exp", "log", "sqrt", "sin", "cos")


@dataclass(frozen=True, eq=False, slots=True)
class Formula:
    """An operation on formulas; or "time", "age", or the "number", "cell" or "place" in `detail`.

    It is smooth but where one of its `breaks`, a formula and its comparison with 0, changes its truth. Each
    of those is smooth but for the ones before it. `arguments` are those of its nonlinear functions, with
    their kinds.
    """

    op: str
    operands: Sequence[Formula] = ()
    detail: Any = None
    moves: bool = False
    degree: int = 0  # as a polynomial in all that moves, between the breaks
    breaks: Sequence[tuple[Formula, str]] = ()
    arguments: Sequence[tuple[Formula, int]] = ()


def _number(value: float) -> Formula:
    return Formula("number", detail=float(value))


_NAN, _ONE = _number(math.nan), _number(1)


def moves(expr: Expr, flowing: Container[str]) -> bool:
    """Tell whether an expression's value can change between two firings."""
    return any(name in flowing for name in expr.names) or expr.uses("time") or expr.uses("age")


def jump_in(expr: Expr, flowing: Container[str]) -> Expr | None:
    """Return a part of an expression that can jump between two firings, if there is one."""
    for node in expr.walk():
        if (
            isinstance(node, Op)
            and node.op in _JUMPING
            and moves(node.args[0] if node.op in ("where", "select") else node, flowing)
        ):
            return node
    return None


def as_formula(expr: Expr, cell_of: Mapping[Any, int], row_of: Mapping[str, int]) -> Formula:
    """Return the formula of an expression. `row_of` gives the rows of the flowing places.

    `cell_of` has each place and parameter by its name, and each total over tokens by its key.
    """
    if isinstance(expr, Const):
        return _number(expr.value)
    if isinstance(expr, Name) and expr.name in row_of:
        return Formula("place", detail=row_of[expr.name], moves=True, degree=1)
    if isinstance(expr, Name | OverTokens):
        return Formula("cell", detail=int(cell_of[expr.key]))
    assert isinstance(expr, Op)
    if expr.op in ("time", "age"):
        return Formula(expr.op, moves=True, degree=1)
    if expr.op == "select":
        return as_formula(_bisected(expr.args[0], expr.args[1:], 0), cell_of, row_of)
    operands = [as_formula(arg, cell_of, row_of) for arg in expr.args]
    if isinstance(expr, Call):
        return replace(applied("call", *operands), detail=expr.function)
    if expr.op not in _KNOWN:
        raise NotImplementedError(f"flows do not know the operator {expr.op!r}")
    return _operation(expr.op, operands)


def gap_of(comparison: Op, cell_of: Mapping[Any, int], row_of: Mapping[str, int]) -> Formula:
    """Return the difference of a comparison's sides."""
    gap = as_formula(Op("-", list(comparison.args)), cell_of, row_of)
    if 0 not in map(constant, comparison.args):
        return gap
    # A square may touch 0 between two floats.
    powers = [node for node in comparison.walk() if isinstance(node, Op) and node.op == "**"]
    bases = [as_formula(node.args[0], cell_of, row_of) for node in powers]
    return replace(gap, breaks=[*gap.breaks, *[(base, ">=") for base in bases if base.moves]])


def applied(op: str, *operands: Formula) -> Formula:
    """Return an operation with the breaks and arguments of its operands, and none of its own."""
    return Formula(
        op,
        operands,
        moves=any(x.moves for x in operands),
        degree=min(_degree(op, operands), _NO_POLYNOMIAL),
        breaks=[gap for x in operands for gap in x.breaks],
        arguments=[argument for x in operands for argument in x.arguments],
    )


def _degree(op: str, operands: Sequence[Formula]) -> int:
    degrees = [x.degree for x in operands]
    if op in _STEPPING or not any(degrees):
        return 0
    if op in ("+", "-", "neg", "abs", "min", "max", "%"):
        return max(degrees)
    if op == "where":
        return max(degrees[1:])
    if op == "*":
        return sum(degrees)
    if op == "/" and not any(degrees[1:]):
        return degrees[0]
    if op == "**" and operands[1].op == "number" and operands[1].detail in range(_NO_POLYNOMIAL):
        return degrees[0] * int(operands[1].detail)
    return _NO_POLYNOMIAL


def _bisected(position: Expr, values: Sequence[Expr], first: int) -> Expr:
    """Return a `select` as a tree of `where`. It is NaN at a position that is none."""
    if len(values) == 1:
        return Op("where", [position == first, values[0], Const(math.nan)])
    half = len(values) // 2
    halves = _bisected(position, values[:half], first), _bisected(position, values[half:], first + half)
    return Op("where", [position < first + half, *halves])


def _operation(op: str, operands: list[Formula]) -> Formula:
    formula = applied(op, *operands)
    if not formula.moves:
        return formula
    # Where a formula is a polynomial, its breaks have all that could hide a pulse.
    arguments = _arguments(op, operands) if formula.degree == _NO_POLYNOMIAL else []
    return replace(formula, breaks=[*formula.breaks, *_breaks(op, operands)], arguments=arguments)


def _breaks(op: str, operands: list[Formula]) -> list[tuple[Formula, str]]:
    """Return the comparisons that change where an operation has a kink or a jump."""
    if op in (*COMPARISONS, "min", "max"):
        sign = op if op in INEQUALITIES else ">="
        return [(applied("-", a, b), sign) for a, b in combinations(operands, 2) if a.degree or b.degree]
    if op in _ROUNDING:
        value, step = applied("neg", *operands) if op == "ceil" else operands[0], [*operands, _ONE][1]
        wave, angle = applied("wave", value, step), applied("/", applied("*", _number(math.pi), value), step)
        return [(replace(wave, arguments=[*wave.arguments, (angle, ANGLE)]), ">=")]
    return [(operands[0], ">=")] if op == "abs" else []


def _arguments(op: str, operands: list[Formula]) -> list[tuple[Formula, int]]:
    """Return what has to be resolved for an operation to be: first within its operands, then its own."""
    first = operands[0]
    if op == "where":
        return _only_if(first, operands[1].arguments) + _only_if(applied("not", first), operands[2].arguments)
    own: list[tuple[Formula, int]] = []
    if op == "exp":
        own = [(first, EXPONENT)]
    elif op in ("sin", "cos"):
        own = [(first, ANGLE)]
    elif op == "/":
        own = [(divisor, DIVISOR) for divisor in operands[1:]]
    elif op == "**":
        own = _of_power(*operands)
    found = [argument for x in operands for argument in x.arguments]
    found += [(argument, kind) for argument, kind in own if argument.moves]
    for factor in operands if op == "*" else [first] if op == "/" else []:
        if not factor.moves and (factor.op != "number" or factor.detail == 0):
            found = _only_if(factor, found)
    return found


def _of_power(base: Formula, power: Formula) -> list[tuple[Formula, int]]:
    if power.op == "number" and abs(power.detail) <= _HIGH_POWER:
        return [(base, DIVISOR)] if power.detail < 0 else []
    divisor = _only_if(applied("<", power, _number(0)), [(base, DIVISOR)])
    if power.moves:
        return [(applied("*", power, applied("log", applied("abs", base))), EXPONENT), *divisor]
    # A high power peaks where its base is large, and does nothing at a root.
    exponent = applied("*", power, applied("log", applied("max", applied("abs", base), _number(1e-3))))
    is_high = applied(">", applied("abs", power), _number(_HIGH_POWER))
    return _only_if(is_high, [(exponent, EXPONENT)]) + divisor


def _only_if(condition: Formula, arguments: Sequence[tuple[Formula, int]]) -> list[tuple[Formula, int]]:
    """Return arguments that have no value where a condition is 0, since they do not matter there."""
    return [(applied("where", condition, argument, _NAN), kind) for argument, kind in arguments]
