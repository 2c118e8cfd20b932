"""Expressions as NumPy functions, to be evaluated at many times between two firings at once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Mapping, Sequence
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.flows.chebyshev import JITTER, TINY
from petrigsmp.engine.flows.resolution import resolves_angle, resolves_divisor, resolves_exponent
from petrigsmp.engine.host import call_with_numbers
from petrigsmp.net.expr import COMPARISONS, Call, Const, Expr, Name, Op, constant
from petrigsmp.net.tokens.types import OverTokens


class Point(NamedTuple):
    """What an expression can read. `flowing` has a row for each flowing place, as long as `time`."""

    cells: np.ndarray
    flowing: np.ndarray
    time: Any
    set_at: float = 0.0
    jitter: float = 0.0  # a share by which to disturb whatever can cancel, to show the rounding noise
    instant: bool = False  # whether the times lie around one jump of a `floor`, and take its value there

    def jittered(self) -> Point:
        return self._replace(jitter=JITTER)


Argument = tuple["Formula", Callable[[list[float]], bool]]


class Formula(NamedTuple):
    """An expression as a function of a point. It is smooth but where one of its `breaks` changes sign.

    `arguments` are those of its nonlinear functions, each with its test from `resolution`.
    """

    value: Callable[[Point], Any]
    moves: bool = False
    breaks: Sequence[Formula] = ()
    arguments: Sequence[Argument] = ()


_HIGH_POWER = 32
_ROUNDING = ("floor", "ceil", "//", "%")
_JUMPING = (*COMPARISONS, "and", "or", "not", "where", "select", *_ROUNDING)
_CHAINS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": np.divide, "//": np.floor_divide,
    "%": np.mod, "**": np.power, "min": np.minimum, "max": np.maximum, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal, "and": np.logical_and,
    "or": np.logical_or,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "neg": np.negative, "not": np.logical_not, "abs": np.abs, "floor": np.floor, "ceil": np.ceil,
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "where": np.where,
}  # fmt: skip


def slopes_at(rates: Sequence[Formula], point: Point) -> np.ndarray:
    return np.array([rate.value(point) for rate in rates], dtype=float)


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
        value = np.float64(expr.value)
        return Formula(lambda point: value)
    if isinstance(expr, Name):
        index = row_of.get(expr.name, cell_of[expr.name])
        if expr.name in row_of:
            return Formula(lambda point: point.flowing[index], moves=True)
        return Formula(lambda point: point.cells[index])
    if isinstance(expr, OverTokens):
        cell = cell_of[expr.key]
        return Formula(lambda point: point.cells[cell])
    assert isinstance(expr, Op)
    if expr.op == "time":
        return Formula(lambda point: point.time, moves=True)
    if expr.op == "age":
        return Formula(lambda point: point.time - point.set_at, moves=True)
    if expr.op == "select":
        return as_formula(_bisected(expr.args[0], expr.args[1:], 0), cell_of, row_of)
    args = [as_formula(arg, cell_of, row_of) for arg in expr.args]
    if isinstance(expr, Call):
        return _applied(_elementwise(expr.function), args)
    formula = _operation(expr.op, args)
    if expr.op == "**" and 0 <= (constant(expr.args[1]) or -1) <= _HIGH_POWER:
        return formula._replace(arguments=args[0].arguments)  # the common case needs no test as it runs
    return formula


def _bisected(position: Expr, values: Sequence[Expr], first: int) -> Expr:
    """Return a `select` as a tree of `where`. It is NaN at a position that is none."""
    if len(values) == 1:
        return Op("where", [position == first, values[0], Const(np.nan)])
    half = len(values) // 2
    halves = _bisected(position, values[:half], first), _bisected(position, values[half:], first + half)
    return Op("where", [position < first + half, *halves])


def _operation(op: str, args: list[Formula]) -> Formula:
    if op not in _FUNCTIONS and op not in _CHAINS:
        raise NotImplementedError(f"flows do not know the operator {op!r}")
    function = _FUNCTIONS.get(op) or (lambda *values: reduce(_CHAINS[op], values))
    formula = _applied(function, args)
    if not formula.moves:
        return formula
    if op in ("+", "-", "log"):
        return formula._replace(value=_with_noise(function, args, op == "log"))
    if op in _ROUNDING:
        formula = formula._replace(value=_with_instants(op, formula.value, args))
    # Each gap holds the breaks of what it reads.
    return formula._replace(breaks=_gaps(op, args) or formula.breaks, arguments=_arguments(op, args))


def _applied(function: Callable[..., Any], args: list[Formula]) -> Formula:
    values = [arg.value for arg in args]
    return Formula(
        lambda point: 1.0 * function(*[value(point) for value in values]),
        any(arg.moves for arg in args),
        [gap for arg in args for gap in arg.breaks],
        [argument for arg in args for argument in arg.arguments],
    )


def _with_noise(function: Callable[..., Any], args: list[Formula], log: bool) -> Callable[[Point], Any]:
    """Return a sum or a logarithm, whose rounding error does not shrink with its value."""

    def value(point: Point) -> Any:
        terms = [arg.value(point) for arg in args]
        if point.jitter:
            return function(*terms) + point.jitter * (1 if log else sum(map(abs, terms)))
        return function(*terms)

    return value


def _with_instants(op: str, plain: Callable[[Point], Any], args: list[Formula]) -> Callable[[Point], Any]:
    """Return a rounding operation that can also give its value at a jump, which no float may hit."""

    def value(point: Point) -> Any:
        if not point.instant:
            return plain(point)
        a, b = args[0].value(point), args[1].value(point) if len(args) > 1 else 1.0
        whole = np.min(np.ceil(a)) if op == "ceil" else np.max(np.floor_divide(a, b))
        return a - whole * b + point.jitter * abs(a) if op == "%" else whole

    return value


def _gaps(op: str, args: list[Formula]) -> list[Formula]:
    """Return formulas that change sign where an operation has a kink or a jump."""
    if op in (*COMPARISONS, "min", "max"):
        return [_operation("-", [a, b]) for a, b in combinations(args, 2) if a.moves or b.moves]
    if op in _ROUNDING:
        wave = _applied(_wave, [_applied(np.negative, args)] if op == "ceil" else args)
        angle = _applied(lambda value, step=1.0: np.pi * value / step, args)
        return [wave._replace(arguments=[*wave.arguments, (_bare(angle), resolves_angle)])]
    return args if op == "abs" else []


def _wave(value: Any, step: Any = 1.0) -> Any:
    """Return sin(pi * value / step), whose sign changes at the very float at which the quotient does."""
    whole, rest = np.divmod(value, step)
    return (1 - 2 * (whole % 2)) * (np.sin(np.pi * (rest / step)) + TINY)


def _arguments(op: str, args: list[Formula]) -> list[Argument]:
    """Return what has to be resolved for an operation to be: first within its operands, then its own."""
    if op == "where":
        branches = _only_if(args[0], args[1]) + _only_if(_applied(np.logical_not, args[:1]), args[2])
        return [*args[0].arguments, *branches]
    own: list[Argument] = []
    if op == "exp":
        own = [(args[0], resolves_exponent)]
    elif op in ("sin", "cos"):
        own = [(args[0], resolves_angle)]
    elif op == "/":
        own = [(args[1], resolves_divisor)]
    elif op == "**":
        own = _of_power(*args)
    found = [argument for arg in args for argument in arg.arguments]
    found += [(_bare(argument), test) for argument, test in own if argument.moves]
    for factor in args if op == "*" else args[:1] if op == "/" else []:
        if not factor.moves:
            found = _only_if(factor, Formula(factor.value, arguments=found))
    return found


def _of_power(base: Formula, power: Formula) -> list[Argument]:
    def exponent(x: Any, p: Any) -> Any:
        if power.moves:
            return p * np.log(np.abs(x))
        # A high power peaks where its base is large, and does nothing at a root.
        return np.where(abs(p) > _HIGH_POWER, p * np.log(np.maximum(np.abs(x), 1e-3)), np.nan)

    divisor = _applied(lambda x, p: np.where(p < 0, x, np.nan), [base, power])
    return [(_applied(exponent, [base, power]), resolves_exponent), (divisor, resolves_divisor)]


def _only_if(condition: Formula, formula: Formula) -> list[Argument]:
    """Return the arguments in a formula, with no value where a condition is 0 and so they do not matter."""
    return [
        (_bare(_applied(lambda used, value: np.where(used, value, np.nan), [condition, argument])), test)
        for argument, test in formula.arguments
    ]


def _bare(formula: Formula) -> Formula:
    return Formula(formula.value, formula.moves)


def _elementwise(function: Callable[..., float]) -> Callable[..., Any]:
    return np.vectorize(lambda *values: call_with_numbers(function, map(float, values)), otypes=[float])
