"""Conditions and counts over colours, with what is already known worked out."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce

from petrigsmp.net.expr import COMPARISONS, ONE, ZERO, Const, Expr, Op, binary, constant
from petrigsmp.net.families.indices import Index
from petrigsmp.net.families.subscripts import Label

_COMPARE: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Component(Expr):
    """Stands for the colour at one position of a tuple, until an arc or a marking gives it an index."""

    __slots__ = ("position",)

    def __init__(self, position: int) -> None:
        self.position = position

    @property
    def key(self) -> tuple[str, int]:
        return "@", self.position

    def spelled(self) -> str:
        return f"@[{self.position}]"


def labelled(value: Expr, index: Expr) -> Expr:
    """Return a value as it is written beside an index: by its label, if it has one."""
    number = constant(value)
    if isinstance(index, Index) and index.has_words and number in range(index.length):
        return Label(str(index.all_labels[int(number or 0)]), number or 0.0)
    return value


def compare(op: str, left: Expr, right: Expr) -> Expr:
    """Return a comparison."""
    left, right = (Const(side.value) if isinstance(side, Label) else side for side in (left, right))
    if isinstance(left, Const) and isinstance(right, Const):
        return ONE if _COMPARE[op](left.value, right.value) else ZERO
    return Op(op, [labelled(left, right), labelled(right, left)])


def _connected(op: str, conditions: Iterable[Expr]) -> Expr:
    deciding, rest = op == "or", []
    for condition in conditions:
        if not isinstance(condition, Const):
            rest.append(condition)
        elif bool(condition.value) == deciding:
            return ONE if deciding else ZERO
    return reduce(partial(binary, op), rest) if rest else ZERO if deciding else ONE


all_of, any_of = partial(_connected, "and"), partial(_connected, "or")


def negated(condition: Expr) -> Expr:
    """Return the opposite of a condition."""
    if isinstance(condition, Const):
        return ZERO if condition.value else ONE
    if type(condition) is Op and condition.op in ("==", "!="):
        return Op("!=" if condition.op == "==" else "==", list(condition.args))
    return ~condition


def times(first: Expr, second: Expr) -> Expr:
    """Return a product of counts."""
    if isinstance(first, Const) and isinstance(second, Const):
        return Const(first.value * second.value)
    if 0 in (constant(first), constant(second)):
        return ZERO
    return second if constant(first) == 1 else first if constant(second) == 1 else first * second


def added(counts: Iterable[Expr]) -> Expr:
    """Return a sum of counts."""
    listed = list(counts)
    terms = [count for count in listed if not isinstance(count, Const)]
    number = sum(count.value for count in listed if isinstance(count, Const))
    return reduce(partial(binary, "+"), terms + [Const(float(number))] * (bool(number) or not terms))


def substituted(expr: Expr, values: Mapping[int, Expr]) -> Expr:
    """Return an expression with values in place of its components."""
    if isinstance(expr, Component):
        return values.get(expr.position, expr)
    if not isinstance(expr, Op) or not expr.args:
        return expr
    args = [substituted(arg, values) for arg in expr.args]
    if expr.op in COMPARISONS:
        return compare(expr.op, *args)
    if expr.op in ("and", "or"):
        return _connected(expr.op, args)
    return expr.with_args(args)
