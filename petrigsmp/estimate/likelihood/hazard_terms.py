"""Lowering the rate of a `Hazard` to terms for interval arithmetic, each after the terms that it reads."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import NONE
from petrigsmp.engine.interface.runtime import Lowered, is_boolean
from petrigsmp.estimate.likelihood.kernel import enclosures as op
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Op

Gate = tuple[int, bool]  # a condition's term, and the value that it must have for a term to be read
Branch = Callable[[Gate], int]

_ALWAYS: Gate = (NONE, True)
_PLAIN = {
    "+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE, "**": op.POWER, "<": op.LESS,
    "==": op.EQUAL, "floor": op.FLOOR, "exp": op.EXP, "log": op.LOG, "sin": op.SIN,
}  # fmt: skip
_LEAVES = {"time": op.TIME, "age": op.AGE, "call": op.OPAQUE}
_OPPOSITES = {"<=": ">", ">=": "<", "!=": "=="}
_REWRITTEN: dict[str, Callable[..., Expr]] = {
    ">": lambda x, y: Op("<", [y, x]),
    "not": lambda x: Op("==", [x, ZERO]),
    "neg": lambda x: Op("-", [ZERO, x]),
    "ceil": lambda x: -Op("floor", [-x]),
    "//": lambda x, y: Op("floor", [x / y]),
    "sqrt": lambda x: Op("**", [x, Const(0.5)]),
    "cos": lambda x: Op("sin", [x + math.pi / 2]),
    "select": lambda position, *values: _bisected(position, values, 0),
}


def _bisected(position: Expr, values: tuple[Expr, ...], first: int) -> Expr:
    if not (half := len(values) // 2):
        return values[0]
    lower, upper = _bisected(position, values[:half], first), _bisected(position, values[half:], first + half)
    return Op("where", [position < first + half, lower, upper])


class HazardTerms:
    """Rows of the kernel's `Term`. Those of event e start at `first[e]`."""

    def __init__(self, lowered: Lowered) -> None:
        self.code = lowered.code
        self.rows: list[tuple[int, int, int, int, bool, bool, bool, float, float]] = []
        self.first = [0]

    def add(self, rate: Expr | None) -> None:
        """Add the rate of the next event, if it has one."""
        if rate is not None:
            self._term(rate, _ALWAYS)
        self.first.append(len(self.rows))

    def _row(self, gate: Gate, operation: int, left: int = 0, right: int | None = None) -> int:
        self.rows.append((operation, left, left if right is None else right, *gate, False, False, 0.0, 0.0))
        return len(self.rows) - 1

    def _term(self, expr: Expr, gate: Gate) -> int:
        if not (expr.uses("time") or expr.uses("age")):
            return self._row(gate, op.STEADY, self.code.operand(expr))
        name, args = getattr(expr, "op", type(expr).__name__), expr.args
        if name in _LEAVES:
            return self._row(gate, _LEAVES[name])
        if name in _REWRITTEN:
            return self._term(_REWRITTEN[name](*args), gate)
        if name in _OPPOSITES:
            return self._term(ONE - Op(_OPPOSITES[name], list(args)), gate)
        if name in ("and", "or"):
            return reduce(lambda x, arg: self._join(name, x, arg, gate), args[1:], self._truth(args[0], gate))
        if name == "where":
            then, otherwise = (lambda g: self._term(args[1], g)), (lambda g: self._term(args[2], g))
            return self._where(gate, self._truth(args[0], gate), then, otherwise)
        terms = [self._term(arg, gate) for arg in args]
        if name == "abs":
            name, terms = "max", [terms[0], self._row(gate, op.SUBTRACT, self._term(ZERO, gate), terms[0])]
        if len(terms) == 1 and name in ("floor", "exp", "log", "sin"):
            return self._row(gate, _PLAIN[name], terms[0])
        if name not in (*_PLAIN, "%", "min", "max"):
            raise AnalysisError(f"the likelihood cannot integrate a Hazard that applies {name} to the time")
        return reduce(lambda x, y: self._binary(name, x, y, gate), terms)

    def _binary(self, name: str, x: int, y: int, gate: Gate) -> int:
        if name == "%":
            whole = self._row(gate, op.FLOOR, self._row(gate, op.DIVIDE, x, y))
            return self._row(gate, op.SUBTRACT, x, self._row(gate, op.MULTIPLY, y, whole))
        if name in ("min", "max"):
            less = self._row(gate, op.LESS, *((x, y) if name == "min" else (y, x)))
            return self._where(gate, less, lambda g: self._copy(x, g), lambda g: self._copy(y, g))
        return self._row(gate, _PLAIN[name], x, y)

    def _copy(self, term: int, gate: Gate) -> int:
        return self._row(gate, op.ADD, term, self._term(ZERO, gate))

    def _truth(self, expr: Expr, gate: Gate) -> int:
        return self._term(expr if is_boolean(expr) else Op("!=", [expr, ZERO]), gate)

    def _join(self, name: str, known: int, rest: Expr, gate: Gate) -> int:
        if name == "and":
            return self._where(gate, known, lambda g: self._truth(rest, g), lambda g: self._term(ZERO, g))
        return self._where(gate, known, lambda g: self._term(ONE, g), lambda g: self._truth(rest, g))

    def _where(self, gate: Gate, condition: int, then: Branch, otherwise: Branch) -> int:
        return self._row(gate, op.WHERE, then((condition, True)), otherwise((condition, False)))
