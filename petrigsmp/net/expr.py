"""Expression trees: the guards, rates, multiplicities and effects of a net.

A tree refers to places and parameters by name, so it is independent of any one net. Every value is a
float; a comparison is 1 or 0, and any value but 0 is true.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial, reduce
from numbers import Number, Real
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.warnings import warn

if TYPE_CHECKING:
    from petrigsmp.net.delays import Delay

MAX_DEPTH = 150
# Subtrees can be shared, so a few steps can spell a tree that would take years to walk.
MAX_SIZE = 10_000_000
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# A chain of one of these is a single node, however long it grows.
CHAINED = ("+", "*", "and", "or")

ExprLike: TypeAlias = "Expr | Delay | float | str"
_LOGICAL, _COMPARING = ("and", "or"), ("<", "<=", ">", ">=", "==", "!=")


def _operator(op: str, reflected: bool = False) -> Callable[[Any, ExprLike], Expr]:
    def method(self: Any, other: ExprLike) -> Expr:
        if hasattr(other, "takes_over_arithmetic"):  # a measure
            return NotImplemented
        return _written(op, other, self) if reflected else _written(op, self, other)

    return method


def _written(op: str, first: Any, second: Any) -> Expr:
    """Return what was written with a Python operator, where & and | bind before a comparison.

    So `a > 2 & b` joins 2 to a condition, and `b & a > 2` compares a condition with 2. Either gets a warning.
    """
    left, right = as_expr(first), as_expr(second)
    for number, other in (constant(left), right), (constant(right), left):
        compares_condition = op in _COMPARING and type(other) is Op and other.op in _LOGICAL
        if number is not None and not 0 <= number <= 1 and (op in _LOGICAL or compares_condition):
            warn(
                f"Python reads this as {brief(Op(op, [left, right]))}, which takes {number:g} for a truth "
                "value; put each comparison in brackets, as in (a > 2) & b"
            )
    return binary(op, left, right)


def no_number_for_scipy(value: Operand) -> NetError:
    """Return the error for an expression that is given to a SciPy distribution."""
    return NetError(
        "a SciPy distribution takes only numbers, not a parameter, a place or a formula, but was given "
        f"{brief(value)}: use a delay of petrigsmp, such as pg.Gamma(shape, scale=...) or "
        "pg.Discrete(values, probabilities), whose arguments may be any of those"
    )


class Operand:
    """What Python's operators make an expression of: an expression, or a distribution as a fresh draw."""

    __slots__ = ()
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the reflected operator

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __floordiv__, __rfloordiv__ = _operator("//"), _operator("//", True)
    __mod__, __rmod__ = _operator("%"), _operator("%", True)
    __pow__, __rpow__ = _operator("**"), _operator("**", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")

    @property
    def __array_struct__(self) -> NoReturn:
        """NumPy asks this of all that it puts in an array, as SciPy first does with an argument."""
        frame = sys._getframe(1)
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(("numpy.", "scipy._lib.")):
            frame = frame.f_back
        if frame.f_globals.get("__name__", "").startswith("scipy.stats."):
            raise no_number_for_scipy(self)
        raise AttributeError("__array_struct__")

    def __neg__(self) -> Expr:
        return Op("neg", [as_expr(self)])

    def __pos__(self) -> Expr:
        return as_expr(self)

    def __invert__(self) -> Expr:
        return Op("not", [as_expr(self)])

    def __abs__(self) -> Expr:
        return Op("abs", [as_expr(self)])


class Expr(Operand):
    """A formula over places and parameters, built with Python's operators or parsed from text."""

    __slots__ = ()
    depth = 0
    size = 1

    @property
    def args(self) -> tuple[Expr, ...]:
        """The subtrees."""
        return ()

    @property
    def key(self) -> Hashable:
        """A value that is equal for two trees exactly when they are the same formula."""
        raise NotImplementedError

    @property
    def typical(self) -> float | None:
        """The number that it is, or is in the first of the members that a template stands for."""
        return None

    def with_args(self, args: Sequence[Expr]) -> Expr:
        """Return the same operation on other subtrees."""
        return self

    def spelled(self) -> str:
        """Return the text of a node that is no operator or function of plain nets; else ""."""
        return ""

    def walk(self) -> Iterator[Expr]:
        """Yield every node of the tree, parents first and then from left to right."""
        stack: list[Expr] = [self]
        while stack:
            node = stack.pop()
            yield node
            if args := node.args:
                stack += args[::-1]

    @property
    def names(self) -> tuple[str, ...]:
        """The places and parameters that the formula reads, once each."""
        names: dict[str, None] = {}
        stack: list[Expr] = [self]  # lowering asks this of every expression, and `walk` is slower
        while stack:
            node = stack.pop()
            if isinstance(node, Name):
                names[node.name] = None
            else:
                stack += node.args[::-1]
        return tuple(names)

    def uses(self, op: str) -> bool:
        """Tell whether an operator or function occurs, such as "time", "draw" or "call"."""
        return any(isinstance(node, Op) and node.op == op for node in self.walk())

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return _written("==", self, other) if _is_comparable(other) else NotImplemented

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return _written("!=", self, other) if _is_comparable(other) else NotImplemented

    __hash__ = object.__hash__

    def __deepcopy__(self, memo: dict[int, Any]) -> Expr:
        return self  # it never changes, and a copy of a net keeps the same places

    def __bool__(self) -> bool:
        raise NetError(
            f"the expression {brief(self)} has no truth value until the net runs: join conditions with "
            "& and | and negate with ~, as in (a > 0) & (b < 3), and use pg.fn.min, pg.fn.max and "
            "pg.fn.where in place of min, max and if"
        )

    def __float__(self) -> NoReturn:
        raise NetError(
            f"the expression {brief(self)} has no value until the net runs: use the functions in pg.fn, "
            "such as pg.fn.exp, in place of those in math"
        )

    def __str__(self) -> str:
        from petrigsmp.net.syntax.printer import format_expr

        return format_expr(self)

    def __repr__(self) -> str:
        return f"Expr({str(self)!r})"


class Const(Expr):
    """A number."""

    __slots__ = ("value",)
    names = ()

    def __init__(self, value: float) -> None:
        self.value = value

    @property
    def key(self) -> Hashable:
        return self.value

    @property
    def typical(self) -> float:
        return self.value

    def __neg__(self) -> Expr:
        return Const(0.0 - self.value)


ZERO, ONE = Const(0.0), Const(1.0)


class Name(Expr):
    """A place or parameter, known by its name alone."""

    __slots__ = ("name",)
    name: str
    is_variable = False  # an index or an attribute, whose comparison Python's `if` must not decide

    def __init__(self, name: str) -> None:
        object.__setattr__(self, "name", name)

    @property
    def key(self) -> Hashable:
        return self.name

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)


class Op(Expr):
    """An operator or function applied to subtrees."""

    __slots__ = ("_count", "_terms", "depth", "op", "size")

    def __init__(self, op: str, terms: list[Expr], prefix: Op | None = None) -> None:
        self.op = op
        self._terms = terms
        self._count = len(terms)
        depth, size = (1, 1) if prefix is None else (prefix.depth, prefix.size)
        for term in terms if prefix is None else terms[-1:]:
            depth, size = max(depth, term.depth + 1), size + term.size
        self.depth, self.size = depth, size
        if depth > MAX_DEPTH:
            raise too_deep()
        if size > MAX_SIZE:
            raise NetError(f"an expression has more than {MAX_SIZE:,} terms when it is written out")

    @property
    def args(self) -> tuple[Expr, ...]:
        return tuple(self._terms[: self._count])

    @property
    def key(self) -> Hashable:
        return (self.op, *[arg.key for arg in self.args])

    def with_args(self, args: Sequence[Expr]) -> Expr:
        if self.op in CHAINED:
            return reduce(partial(binary, self.op), args)
        return Op(self.op, list(args))

    def extended(self, term: Expr) -> Op:
        """Return this chain with one more term.

        Chains that are prefixes of one another share a list, which makes `sum(places)` linear.
        """
        terms = self._terms if len(self._terms) == self._count else self._terms[: self._count]
        terms.append(term)
        return Op(self.op, terms, self)

    def __reduce__(self) -> tuple[Any, ...]:
        # The shared list may hold later terms, which are no part of this chain and may not pickle.
        return Op, (self.op, list(self.args))

    def __bool__(self) -> bool:
        if self.op in ("==", "!="):
            left, right = self.args
            are_names = isinstance(left, Name) and isinstance(right, Name)
            if are_names and (left is right or not (left.is_variable or right.is_variable)):  # type: ignore[attr-defined]
                return (left is right) == (self.op == "==")
        return super().__bool__()


class Call(Op):
    """A Python function of the values of subtrees."""

    __slots__ = ("function",)

    def __init__(self, function: Callable[..., float], args: Iterable[Expr]) -> None:
        super().__init__("call", list(args))
        self.function = function

    @property
    def key(self) -> Hashable:
        return (super().key, self.function if isinstance(self.function, Hashable) else id(self.function))

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Call(self.function, args)

    def __reduce__(self) -> tuple[Any, ...]:
        return Call, (self.function, self.args)


class Draw(Op):
    """A fresh draw from a distribution."""

    __slots__ = ("delay",)

    def __init__(self, delay: Delay) -> None:
        super().__init__("draw", list(delay.args))
        self.delay = delay

    @property
    def key(self) -> Hashable:
        return ("draw", self.delay.key)

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Draw(self.delay.with_args(args))

    def __reduce__(self) -> tuple[Any, ...]:
        return Draw, (self.delay,)


def too_deep() -> NetError:
    """Return the error for an expression that is nested beyond the limit."""
    return NetError(
        f"an expression is nested more than {MAX_DEPTH} deep; sum, min and max in pg.fn take any number "
        "of terms at one level"
    )


def binary(op: str, left: Expr, right: Expr) -> Expr:
    """Return `left op right`, keeping chains flat."""
    if op in CHAINED and type(left) is Op and left.op == op:
        return left.extended(right)
    if op == "+" and constant(left) == 0:  # the start of Python's sum()
        return right
    return Op(op, [left, right])


def total(terms: Iterable[Expr]) -> Expr:
    """Return the sum of any number of terms."""
    result: Expr = ZERO
    for term in terms:
        result = binary("+", result, term)
    return result


def constant(expr: Expr | None) -> float | None:
    """Return the number that an expression is, or None if it is anything more."""
    return expr.value if type(expr) is Const else None


def as_expr(value: Any) -> Expr:
    """Return a number, text, distribution or expression as an expression."""
    if isinstance(value, Expr):
        return value
    if type(value) in (int, float) or isinstance(value, Real) or _is_numpy_bool(value):
        return ONE if value == 1 else Const(as_number(value))
    # Text and distributions are built on expressions, so they cannot be imported above.
    from petrigsmp.net.delays import as_distribution
    from petrigsmp.net.syntax.parser import parse_expr

    if isinstance(value, str):
        return parse_expr(value)
    if (distribution := as_distribution(value)) is not None:
        return Draw(distribution)
    if hasattr(value, "takes_over_arithmetic"):
        raise NetError(f"{brief(value)} is a measure, and can be combined only by + - * / and **")
    raise NetError(f"expected a number, an expression or its text, not {brief(repr(value))}")


def as_number(value: Any) -> float:
    """Return a real number as a float, refusing NaN and whatever is no number."""
    if type(value) not in (int, float) and not isinstance(value, Real) and not _is_numpy_bool(value):
        raise NetError(f"expected a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise NetError("a number is too large for a float") from None
    if math.isnan(number):
        raise NetError("expected a number, not nan")
    return number + 0.0  # no negative zero


def _is_comparable(value: Any) -> bool:
    """Tell whether `==` with a value is meant as a condition, which must never turn into a plain False."""
    return isinstance(value, Operand | Number | str) or _is_numpy_bool(value) or hasattr(value, "support")


def _is_numpy_bool(value: Any) -> bool:
    return type(value).__module__ == "numpy" and type(value).__name__ == "bool"
