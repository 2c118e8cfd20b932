"""The parts of a net. They are made by a `Net`'s methods and never change, so copies of a net share them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeAlias

from petrigsmp.net.delays import Delay, Immediate, Together
from petrigsmp.net.expr import Expr, ExprLike, Name, as_expr
from petrigsmp.net.families.indices import Axes, Index, Relation
from petrigsmp.net.families.subscripts import Family, spell_axes
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.tokens.types import Token, TokenTable

MAX_COUNT = 2**53 - 1  # markings are floats, which count exactly up to here
MEMORIES = ("enabling", "age", "repeat", "resample")
ON_CHANGES = ("follow", "keep", "restart")
ROLES = {"input": "inputs", "output": "outputs", "test": "tests", "inhibitor": "inhibitors"}

Position: TypeAlias = tuple[float, float]
ArcsLike: TypeAlias = "Place | str | Iterable[Place | str] | Mapping[Any, ExprLike]"


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Param(Name):
    """A named number with a default `value`, which `params={name: value}` overrides for one call."""

    name: str
    value: float

    def __repr__(self) -> str:
        return f"Param({self.name!r}, {self.value!r})"


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Place(Name):
    """A place. In an expression it stands for its tokens.

    `position` is (x, y) of its centre in points, with y growing downwards. A place that keeps its tokens
    apart `holds` a type of them in an `order`, and starts with those of its `table` if it has one.
    """

    name: str
    tokens: Expr
    capacity: Expr | None
    real: bool
    label: str | None
    position: Position | None
    holds: Token | None = field(default=None, kw_only=True)
    order: str | tuple[Expr, ...] | None = field(default=None, kw_only=True)
    table: TokenTable | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"Place({self.name!r})"


class Case:
    """One of an event's outcomes, picked in proportion to `weight`.

    Its `outputs` add to the event's, and its `assign` overrides the event's.
    """

    __slots__ = ("assign", "outputs", "sets", "weight")

    def __init__(
        self, weight: ExprLike, *, outputs: ArcsLike = (), assign: Mapping[Any, ExprLike] | None = None
    ) -> None:
        self.weight = as_expr(weight)
        # As the user gave them here; in an event's `cases`, mappings from name to expression.
        self.outputs: Any = list(outputs) if isinstance(outputs, Iterator) else outputs
        self.assign: Any = assign
        self.sets: Frozen[Expr] = EMPTY  # in an event's `cases`, the part of `assign` that sets attributes

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in ({"sets": EMPTY} | state[1]).items():
            setattr(self, name, value)

    def with_sets(self, sets: Frozen[Expr]) -> Case:
        self.sets = sets
        return self

    def __repr__(self) -> str:
        return f"Case({self.weight}, outputs={self.outputs!r}, assign={self.assign!r})"


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Event:
    """An event, which Petri net texts call a transition. The fields are the arguments of `Net.event`.

    Arcs and `assign` map the names of places to expressions. What was assigned to attributes is in `sets`.
    """

    name: str
    delay: Delay
    inputs: Frozen[Expr]
    outputs: Frozen[Expr]
    tests: Frozen[Expr]
    inhibitors: Frozen[Expr]
    guard: Expr | None
    assign: Frozen[Expr]
    cases: tuple[Case, ...]
    speed: Expr
    servers: Expr
    memory: str
    on_change: str
    first: Delay | None
    priority: int
    weight: Expr
    label: str | None
    position: Position | None
    sets: Frozen[Expr] = field(default_factory=lambda: EMPTY, kw_only=True)
    order: str | tuple[Expr, ...] | None = field(default=None, kw_only=True)
    preempt: Expr | None = field(default=None, kw_only=True)
    match: Expr | None = field(default=None, kw_only=True)

    @property
    def immediate(self) -> bool:
        """Whether the event takes no time."""
        return isinstance(self.delay, Immediate)

    @property
    def members(self) -> tuple[str, ...]:
        """The events that a joint stands for; empty for any other event."""
        return self.delay.members if isinstance(self.delay, Together) else ()

    def expressions(self) -> Iterator[Expr]:
        """Yield every expression of the event."""
        for arcs in (self.inputs, self.outputs, self.tests, self.inhibitors, self.assign, self.sets):
            yield from arcs.values()
        for case in self.cases:
            yield from (case.weight, *case.outputs.values(), *case.assign.values(), *case.sets.values())
        yield from (*self.delay.args, self.speed, self.servers, self.weight)
        for optional in (self.guard, self.preempt, self.match):
            if optional is not None:
                yield optional
        if isinstance(self.order, tuple):
            yield from self.order
        if self.first is not None:
            yield from self.first.args

    def __repr__(self) -> str:
        return f"Event({self.name!r}, {self.delay})"


def ends_of(event: Event) -> list[str]:
    """Return the place of each of an event's arcs and assignments."""
    ends = [*event.inputs, *event.outputs, *event.tests, *event.inhibitors, *event.assign]
    for case in event.cases:
        ends += (*case.outputs, *case.assign)
    return ends


def arguments(node: Place | Param | Event) -> dict[str, Any]:
    """Return the arguments of the method of `Net` that makes a node like this one."""
    given = {each.name: getattr(node, each.name) for each in fields(node)}
    if (table := given.pop("table", None)) is not None:
        given["tokens"] = table
    if sets := given.pop("sets", None):
        given["assign"] = {**given["assign"], **sets}
    return given


def _restore(node: Any, state: list[Any]) -> None:
    """Load a pickle. The fields that an earlier release lacked come last, and take their defaults."""
    for k, each in enumerate(fields(node)):
        default = each.default if each.default_factory is MISSING else each.default_factory()
        object.__setattr__(node, each.name, state[k] if k < len(state) else default)


Place.__setstate__ = Event.__setstate__ = _restore  # type: ignore[attr-defined]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class ParamFamily(Family, Param):
    """A parameter for each member of `over`. Its `value` is an array of the family's shape."""

    value: Any
    over: Axes

    def __repr__(self) -> str:
        return f"Param({self.name!r}, over={spell_axes(self.over)})"


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class PlaceFamily(Family, Place):
    """A place for each member of `over`. `tokens` and `capacity` may read those, or be an `Array`."""

    over: Axes

    def __repr__(self) -> str:
        return f"Place({self.name!r}, over={spell_axes(self.over)})"


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class EventFamily(Family, Event):
    """An event for each member of `over` that its guard leaves. With no `over` it is one event that names
    members of other families. The key of an arc to a member is a `Reference`.
    """

    over: Axes

    def __repr__(self) -> str:
        return f"Event({self.name!r}, {self.delay}{f', over={spell_axes(self.over)}' if self.over else ''})"


def content(part: Any) -> Hashable:
    """Return a value that is equal for two parts of nets exactly when they say the same."""
    if isinstance(part, Index | Relation):
        return part.content
    if isinstance(part, Place | Param | Event):
        return tuple(_field_content(getattr(part, each.name)) for each in fields(part))
    return _field_content(part)


def _field_content(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((name, expr.key) for name, expr in value.items())
    if isinstance(value, Case):
        return tuple(map(_field_content, (value.weight, value.outputs, value.assign, value.sets)))
    if isinstance(value, tuple):
        return tuple(map(_field_content, value))
    if isinstance(value, Token):
        return value
    return value.tobytes() if hasattr(value, "flat") else getattr(value, "key", value)
