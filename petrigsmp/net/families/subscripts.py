"""The expressions that speak of families: members, sums over indices, and arcs to several members."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import ONE, Const, Expr, ExprLike, Name, Op, as_expr, constant
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of, shape_of
from petrigsmp.net.syntax.printer import format_name, format_number

if TYPE_CHECKING:
    import numpy as np


class Slice(Op):
    """The subscript `:`, which stands for every value."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__("slice", [])

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return self

    def spelled(self) -> str:
        return ":"

    def __reduce__(self) -> tuple[Any, ...]:
        return Slice, ()


class Label(Expr):
    """A word that stands for a value of an index."""

    __slots__ = ("text", "value")

    def __init__(self, text: str, value: float) -> None:
        self.text, self.value = text, value

    @property
    def key(self) -> Hashable:
        return self.value

    def spelled(self) -> str:
        return format_name(self.text)


class EventName(Name):
    """Stands for a family of events in a `Member`, as an event is no expression."""

    __slots__ = ("over",)

    def __init__(self, name: str, over: Axes) -> None:
        super().__init__(name)
        self.over = over


class Member(Op):
    """A family with subscripts. The first argument is the family, or just its name."""

    __slots__ = ()

    def __init__(self, family: Name, subscripts: Iterable[Expr]) -> None:
        super().__init__("member", [family, *subscripts])

    @property
    def family(self) -> str:
        return self._terms[0].name  # type: ignore[attr-defined]

    @property
    def subscripts(self) -> tuple[Expr, ...]:
        return self.args[1:]

    @property
    def has_slices(self) -> bool:
        return any(isinstance(subscript, Slice) for subscript in self.subscripts)

    @property
    def name(self) -> Reference:
        """Its name as results have it, such as "route[3,day]"."""
        indices: Sequence[Index | None] = indices_of(getattr(self._terms[0], "over", ()))
        if len(indices) != len(self.subscripts):
            indices = [None] * len(self.subscripts)
        return Reference(f"{self.family}[{','.join(map(_in_name, self.subscripts, indices))}]", self)

    def sum(self) -> Expr:
        """The total over the subscripts that are `:`."""
        return Over("sum", self)

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Member(args[0], args[1:])  # type: ignore[arg-type]

    def spelled(self) -> str:
        is_plain = self.family != "math.inf" and all(format_name(x) == x for x in self.family.split("."))
        family = self.family if is_plain else format_name(self.family)
        return f"{family}[{', '.join(map(str, self.subscripts))}]"

    def __reduce__(self) -> tuple[Any, ...]:
        return Member, (self.args[0], self.subscripts)


def _in_name(subscript: Expr, index: Index | None) -> str:
    if isinstance(subscript, Index) and index is not None and index.has_words:
        is_label = index.position(subscript.name) is not None  # so that name is another member's
        return f"{subscript} + 0" if is_label else subscript.name
    if isinstance(subscript, Name):
        return subscript.name
    if isinstance(subscript, Label):
        return subscript.text
    value = constant(subscript)
    if value is None:
        return str(subscript)
    if index is not None and index.is_range and value.is_integer():
        position = int(value) - index.first
        if index.cyclic or 0 <= position < index.length:
            return str(index.all_labels[position % index.length])
    return format_number(value)


class Over(Op):
    """The "sum", "min" or "max" of an expression over indices, or an arc to "each" member.

    It binds the slices of a `body` that is a member, and those indices of `axes` that are not yet bound.
    """

    __slots__ = ("kind",)

    def __init__(self, kind: str, body: Expr, where: Expr = ONE, axes: Iterable[Expr] = ()) -> None:
        super().__init__(f"{kind} over", [body, where, *axes])
        self.kind = kind

    @property
    def body(self) -> Expr:
        return self._terms[0]

    @property
    def where(self) -> Expr:
        return self._terms[1]

    @property
    def axes(self) -> Axes:
        return self.args[2:]  # type: ignore[return-value]

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return Over(self.kind, args[0], args[1], args[2:])

    def spelled(self) -> str:
        over = f", over={spell_axes(self.axes)}" if self.axes else ""
        return f"{self.kind}({self.body}{over}{'' if constant(self.where) == 1 else f', where={self.where}'})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Over, (self.kind, self.body, self.where, self.axes)


def spell_axes(axes: Sequence[Expr]) -> str:
    return str(axes[0]) if len(axes) == 1 else f"({', '.join(map(str, axes))})"


def over(kind: str, body: Any, axes: Any, where: ExprLike | None) -> Over:
    """Return an `Over` from a user's arguments."""
    listed = [] if axes is None else axes if isinstance(axes, tuple | list) else [axes]
    names = [Name(axis) if isinstance(axis, str) else axis for axis in listed]
    if not all(isinstance(axis, Name | Member) for axis in names):
        raise NetError(f"over takes an index, a relation or a tuple of them, not {brief(repr(axes))}")
    return Over(kind, as_expr(body), ONE if where is None else as_expr(where), names)


class Reference(str):
    """The text of an arc's end or of a measure's subject, where that is a member or several.

    It stands where the name of a plain place or event would, and carries what it was made from.
    """

    expr: Member | Over

    def __new__(cls, text: str, expr: Member | Over) -> Reference:
        reference = super().__new__(cls, text)
        reference.expr = expr
        return reference

    @property
    def member(self) -> Member:
        return self.expr if isinstance(self.expr, Member) else self.expr.body  # type: ignore[return-value]

    @property
    def family(self) -> str:
        return self.member.family

    def spelled(self) -> str:
        return str(self.expr)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reference, (str(self), self.expr)


def family_of(name: str) -> str:
    """Return the place or event that an arc's end belongs to."""
    return name.family if isinstance(name, Reference) else name


class Array(Expr):
    """A number for each member of a family, as its `tokens` or `capacity`, in the family's shape."""

    __slots__ = ("values",)
    names = ()

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    @property
    def key(self) -> Hashable:
        return "array", self.values.tobytes()

    def spelled(self) -> str:
        shown = ", ".join(map(format_number, self.values.flat[:8]))
        return f"[{shown}{', ...' if self.values.size > 8 else ''}]"


def subscripted(family: Name, indices: Sequence[Index], given: Any) -> Member:
    """Return `family[given]`. A lone `:` stands for all of its indices."""
    listed = list(given) if isinstance(given, tuple) else [given]
    if len(listed) == 1 and isinstance(listed[0], slice):
        listed *= len(indices)
    check_count(family.name, indices, len(listed))
    return Member(family, map(_subscript, listed, indices))


def check_count(family: str, indices: Sequence[Index], given: int) -> None:
    if given != len(indices):
        wanted = f"{family}[{', '.join(index.name for index in indices)}]"
        raise NetError(f"{family!r} takes {len(indices)} subscript(s), as in {wanted}, not {given}")


def _subscript(value: Any, index: Index) -> Expr:
    if isinstance(value, slice):
        if any(part is not None for part in (value.start, value.stop, value.step)):
            raise NetError(
                "a slice can only be the whole `:`; give where= to pg.fn.sum or pg.fn.each for less"
            )
        return Slice()
    if isinstance(value, str) and index.has_words and index.position(value) is not None:
        return Name(value)
    return as_expr(value)


class Family:
    """What makes a place, parameter or event a family: `family[i]` is a member, and iterating gives all."""

    __slots__ = ()
    name: str
    over: Axes

    @property
    def indices(self) -> tuple[Index, ...]:
        return indices_of(self.over)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with a value for each member."""
        return shape_of(self.over)

    def __getitem__(self, subscripts: Any) -> Member:
        return subscripted(
            self if isinstance(self, Name) else EventName(self.name, self.over), self.indices, subscripts
        )

    def __iter__(self) -> Iterator[Member]:
        rows = [axis.tuples if isinstance(axis, Relation) else zip(axis.all_labels) for axis in self.over]
        for row in product(*rows):
            labels = [label for part in row for label in part]
            yield self[tuple(x if isinstance(x, str) else Const(float(x)) for x in labels)]

    def sum(self) -> Expr:
        """The total of all members."""
        return self[:].sum()


def is_static(expr: Expr) -> bool:
    """Tell whether an expression reads nothing but indices, relations and numbers."""
    if isinstance(expr, Op):
        return expr.op not in ("time", "age", "draw", "call") and all(map(is_static, expr.args))
    return isinstance(expr, Const | Label | Index | Relation)


def position_in(index: Index, value: Expr) -> Expr:
    """Return an expression for where a value stands in an index. Outside it, it is no position."""
    if not index.is_range:
        return Op(
            "+", [as_expr(-1), *[(value == label) * (k + 1) for k, label in enumerate(index.all_labels)]]
        )
    offset = value - index.first if index.first else value
    return offset % index.length if index.cyclic else offset


def subscript_position(index: Index, subscript: Expr) -> Expr:
    """Like `position_in`, for a subscript. A label has no meaning outside one, so it becomes its number."""
    return position_in(index, Const(subscript.value) if isinstance(subscript, Label) else subscript)
