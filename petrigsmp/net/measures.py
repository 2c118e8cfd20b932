"""Measures: the questions that a run, many runs and the exact solver all answer."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net.delays import name_of
from petrigsmp.net.expr import Expr, ExprLike, Name, as_expr, as_number, constant, total
from petrigsmp.net.families.indices import Axes
from petrigsmp.net.families.subscripts import Family, Over, Reference, family_of, spell_axes
from petrigsmp.net.syntax.printer import format_name, format_number


def _operator(op: str, reflected: bool = False) -> Callable[[Any, Any], Measure]:
    def method(self: Measure, other: Any) -> Measure:
        from petrigsmp.net.measure_arithmetic import combined

        return combined(op, other, self) if reflected else combined(op, self, other)

    return method


class Measure:
    """Base of the measures. Its text parses back to it, and `==` compares content.

    Measures combine with each other, numbers and parameters by `+ - * / **`. The result is that formula of
    their expected values.
    """

    __slots__ = ()
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the reflected operator
    takes_over_arithmetic = True  # and an expression does

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __pow__, __rpow__ = _operator("**"), _operator("**", True)

    def __neg__(self) -> Measure:
        return -1 * self

    def terms(self) -> Iterator[Measure]:
        """Yield the measures that a formula is made of; of any other measure, itself."""
        yield self

    def with_terms(self, change: Callable[[Any], Measure]) -> Measure:
        """Return the same formula of other terms."""
        return change(self)

    @property
    def args(self) -> tuple[Expr, ...]:
        """The expressions that the measure reads."""
        return ()

    @property
    def key(self) -> Hashable:
        """A value that is equal for two measures exactly when they have the same content."""
        return (type(self).__name__, *[arg.key for arg in self.args])

    def with_args(self, args: Sequence[Expr]) -> Measure:
        """Return the same measure of other expressions."""
        return type(self)(*args)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measure) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._arguments()})"

    def _arguments(self) -> str:
        return ", ".join(map(str, self.args))


class OfExpression(Measure):
    """A measure of the path of one expression."""

    __slots__ = ("expr",)

    def __init__(self, expr: ExprLike) -> None:
        self.expr = as_expr(expr)

    @property
    def args(self) -> tuple[Expr, ...]:
        return (self.expr,)


class Mean(OfExpression):
    """The time average of an expression. Of a condition, it is the share of time for which it holds."""

    __slots__ = ()


class Integral(OfExpression):
    """The integral of an expression over time."""

    __slots__ = ()


class Final(OfExpression):
    """The value of an expression when the run ends."""

    __slots__ = ()


class Maximum(OfExpression):
    """The greatest value of an expression, over the markings in which nothing more is due."""

    __slots__ = ()


class Episodes(OfExpression):
    """How often a condition became true. To hold at the start, or at the end of the warm-up, does not count.

    It looks at the markings in which nothing more is due.
    """

    __slots__ = ()


class Distribution(OfExpression):
    """The share of time at each value of an expression or, with `final`, the share of runs that end at it.

    A result has a row for each value that occurred, such as "queue=3", and gives `{value: share}` for the
    measure's own name.
    """

    __slots__ = ("final",)

    def __init__(self, expr: ExprLike, final: bool = False) -> None:
        super().__init__(expr)
        flag = constant(final) if isinstance(final, Expr) else final
        if flag not in (0, 1):
            raise NetError(f"Distribution: final must be True or False, not {final!r}")
        self.final = bool(flag)

    @property
    def key(self) -> Hashable:
        return ("Distribution", self.expr.key, self.final)

    def with_args(self, args: Sequence[Expr]) -> Measure:
        return Distribution(args[0], self.final)

    def _arguments(self) -> str:
        return str(self.expr) + ", final=True" * self.final


class OfEvent(Measure):
    """A measure of the firings of one event, or of several together: a list of them, or a family."""

    __slots__ = ("event",)

    def __init__(self, event: Any) -> None:
        self.event: Any = _names(event, "an event") if _are_several(event) else name_of(event, "an event")

    @property
    def events(self) -> Sequence[str]:
        """The names of the events."""
        return (self.event,) if isinstance(self.event, str) else self.event

    @property
    def key(self) -> Hashable:
        return (type(self).__name__, self.event)

    def with_events(self, event: Any) -> OfEvent:
        """Return the same measure of another event, or of several."""
        twin = copy.copy(self)
        is_lazy = isinstance(event, Sequence) and not isinstance(event, str | list | tuple)
        twin.event = event if is_lazy else OfEvent(event).event
        return twin

    def with_args(self, args: Sequence[Expr]) -> Measure:
        return self

    def _arguments(self) -> str:
        names = ", ".join(map(format_name, self.events))
        return names if isinstance(self.event, str) else f"[{names}]"


def _are_several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Family)


def _names(given: Iterable[Any], what: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name_of(item, what) for item in given))


class Count(OfEvent):
    """How often an event fired."""

    __slots__ = ()


class Throughput(OfEvent):
    """An event's firings per unit of time."""

    __slots__ = ()


class Tally(OfEvent):
    """The mean of an expression over the firings of an event, a list of events or a family.

    The expression reads the marking before the firing, `time()` and the tokens taken. Only the firings
    that meet `where` count. With `quantile`, such as 0.95, it is that quantile in place of the mean.
    Over many runs it is that of all their firings together.
    """

    __slots__ = ("expr", "quantile", "where")

    def __init__(
        self, expr: ExprLike, at: Any, where: ExprLike | None = None, quantile: float | None = None
    ) -> None:
        super().__init__(at)
        self.expr, self.where = as_expr(expr), None if where is None else as_expr(where)
        self.quantile = _level(quantile, "Tally")

    @property
    def args(self) -> tuple[Expr, ...]:
        return (self.expr,) if self.where is None else (self.expr, self.where)

    @property
    def key(self) -> Hashable:
        return (type(self).__name__, self.event, self.quantile, *[arg.key for arg in self.args])

    def with_args(self, args: Sequence[Expr]) -> Measure:
        twin = copy.copy(self)
        twin.expr, twin.where = args[0], args[1] if args[1:] else None
        return twin

    def _arguments(self) -> str:
        where = "" if self.where is None else f", where={self.where}"
        return f"{self.expr}, at={super()._arguments()}{where}{_spelled(self.quantile)}"


def _level(quantile: Any, what: str) -> float | None:
    if isinstance(quantile, Expr) and constant(quantile) is not None:
        quantile = constant(quantile)
    level = None if quantile is None else as_number(quantile)
    if level is not None and not 0 < level < 1:
        raise NetError(f"{what}: the quantile must lie between 0 and 1, not {quantile}")
    return level


def _spelled(quantile: float | None) -> str:
    return "" if quantile is None else f", quantile={format_number(quantile)}"


class Sojourn(Measure):
    """The mean stay of the tokens that left a place, or several places taken as one.

    Tokens are taken to leave first in, first out, by the net change of the places' total. Initial tokens
    enter at time 0. With `quantile`, such as 0.95, it is that quantile of the stays in place of their mean.
    """

    __slots__ = ("places", "quantile")

    def __init__(self, places: Any, quantile: float | None = None) -> None:
        self.places = _names(map(_as_end, places if _are_several(places) else [places]), "a place")
        if not self.places:
            raise NetError("Sojourn needs at least one place")
        self.quantile = _level(quantile, "Sojourn")

    @property
    def args(self) -> tuple[Expr, ...]:
        return (total(Name(family_of(name)) for name in self.places),)

    @property
    def key(self) -> Hashable:
        return ("Sojourn", self.places, self.quantile)

    def _arguments(self) -> str:
        names = ", ".join(map(format_name, self.places))
        text = f"[{names}]" if len(self.places) > 1 else names
        return text + _spelled(self.quantile)


def _as_end(place: Any) -> Any:
    return Reference(str(place), place) if isinstance(place, Over) and place.kind == "each" else place


class Reached(Measure):
    """1 if `condition` holds at some time, and no later than `before` does; else 0."""

    __slots__ = ("before", "condition")

    def __init__(self, condition: ExprLike, before: ExprLike | None = None) -> None:
        self.condition = as_expr(condition)
        self.before = None if before is None else as_expr(before)

    @property
    def args(self) -> tuple[Expr, ...]:
        return (self.condition,) if self.before is None else (self.condition, self.before)

    def _arguments(self) -> str:
        return str(self.condition) + ("" if self.before is None else f", before={self.before}")


class HittingTime(Measure):
    """The first time at which `condition` holds. It is NaN in a run where it never does."""

    __slots__ = ("condition",)

    def __init__(self, condition: ExprLike) -> None:
        self.condition = as_expr(condition)

    @property
    def args(self) -> tuple[Expr, ...]:
        return (self.condition,)


class MeasureFamily(Measure):
    """A measure for each member of `over`, as `Net.measure` keeps it."""

    __slots__ = ("measure", "over")

    def __init__(self, measure: Measure, over: Axes) -> None:
        self.measure, self.over = measure, over

    @property
    def args(self) -> tuple[Expr, ...]:
        return self.measure.args

    @property
    def key(self) -> Hashable:
        return self.measure.key, *[axis.name for axis in self.over]

    def terms(self) -> Iterator[Measure]:
        return self.measure.terms()

    def __repr__(self) -> str:
        return f"{self.measure} over {spell_axes(self.over)}"


MEASURES: dict[str, type[Measure]] = {
    kind.__name__: kind
    for kind in (Mean, Integral, Final, Maximum, Count, Throughput, Sojourn, Reached, HittingTime,
                 Tally, Distribution, Episodes)
}  # fmt: skip


def as_measure(value: Any) -> Measure:
    """Return a measure or its text as a Measure. A bare expression means its Mean."""
    if isinstance(value, str):
        from petrigsmp.net.syntax.parser import parse_measure

        return parse_measure(value)
    return value if isinstance(value, Measure) else Mean(value)
