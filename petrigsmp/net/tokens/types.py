"""Types of tokens, and the expressions that read tokens."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from petrigsmp.common.errors import NetError, brief, suggestion
from petrigsmp.net.expr import Expr, Name, Op, as_number

BUILT_IN = ("id", "born", "entered")
ORDERS = ("fifo", "lifo", "random")
MAX_TOKENS = 10_000_000  # with identity, at one time


class Attribute(Name):
    """An attribute of the token at hand, named like "job.due"."""

    __slots__ = ()
    is_variable = True

    @property
    def kind(self) -> str:
        """The name of the token's type."""
        return self.name.rpartition(".")[0]

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    def spelled(self) -> str:
        is_plain = self.name != "math.inf" and self.name.replace("_", "a").replace(".", "a").isalnum()
        return self.name if is_plain and self.kind.isidentifier() else ""


class Token:
    """A type of tokens, made by `Net.token`. In an expression, `job.due` reads the token at hand.

    Every token also has an `id`, the time at which it was `born`, and that at which it `entered` its place.
    `job["due"]` is the same as `job.due`, and serves for an attribute that is called "name" or "defaults".
    """

    __slots__ = ("_defaults", "name")

    def __init__(self, name: str, defaults: Mapping[str, Any]) -> None:
        self.name, self._defaults = name, {}
        for field, value in defaults.items():
            if field in BUILT_IN:
                raise NetError(f"every token has {field!r} already")
            if not field.isidentifier() or field.startswith("__"):
                raise NetError(
                    f"the name of an attribute is an identifier that does not start with __, not {field!r}"
                )
            try:
                self._defaults[field] = as_number(value)
            except NetError as error:
                raise NetError(
                    f"the default of {field!r}: {error}; an event's assign can draw or compute it"
                ) from None

    @property
    def defaults(self) -> Mapping[str, float]:
        """The type's own attributes, each with the value that a new token has."""
        return MappingProxyType(self._defaults)

    def __getitem__(self, field: str) -> Attribute:
        if field not in (known := fields_of(self)):
            raise NetError(f"token {self.name!r} has no attribute {field!r}{suggestion(field, known)}")
        return Attribute(f"{self.name}.{field}")

    def __getattr__(self, field: str) -> Attribute:
        if field.startswith("__") or field in self.__slots__:
            raise AttributeError(field)
        try:
            return self[field]
        except NetError as error:
            raise UnknownAttribute(str(error)) from None

    __iter__ = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Token) and (self.name, self._defaults) == (other.name, other._defaults)

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Token, (self.name, self._defaults)

    def __repr__(self) -> str:
        return f"Token({self.name!r}{''.join(f', {field}={x:g}' for field, x in self._defaults.items())})"


class UnknownAttribute(NetError, AttributeError):
    """It is an AttributeError too, so that `hasattr` works."""


def fields_of(kind: Token) -> tuple[str, ...]:
    """Return all attributes of a type, in the order in which a token keeps them."""
    return (*BUILT_IN, *kind._defaults)


PLAIN = Token("token", {})  # what places with an order alone hold


def attribute_named(name: str, kinds: Mapping[str, Token]) -> Attribute | None:
    """Return the attribute that a name such as "job.due" stands for, or None if there is no such type."""
    kind, _, field = name.rpartition(".")
    found = kinds.get(kind, PLAIN if kind == PLAIN.name else None)
    return None if found is None else found[field]


class OverTokens(Op):
    """The "sum", "min" or "max" of an expression over the tokens of a place."""

    __slots__ = ("kind",)

    def __init__(self, kind: str, body: Expr, place: Expr) -> None:
        super().__init__(f"{kind} over tokens", [body, place])
        self.kind = kind

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return OverTokens(self.kind, *args)

    def spelled(self) -> str:
        return f"{self.kind}({self.args[0]}, over={self.args[1]})"

    def __reduce__(self) -> tuple[Any, ...]:
        return OverTokens, (self.kind, *self.args)


def attributes_in(*exprs: Expr | None) -> Iterator[Attribute]:
    """Yield the attributes of the tokens at hand that some expressions read."""
    waiting = [expr for expr in exprs if expr is not None]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Attribute):
            yield node
        elif not isinstance(node, OverTokens):
            waiting += node.args


def reads_attributes(*exprs: Expr | None) -> bool:
    for expr in exprs:  # asked of every event's rate, so without a generator
        if type(expr) is Attribute:
            return True
        args = () if expr is None or type(expr) is OverTokens else expr.args
        if args and reads_attributes(*args):
            return True
    return False


def reads_tokens(*exprs: Expr) -> bool:
    """Tell whether some expressions read attributes in any way."""
    return any(isinstance(node, Attribute | OverTokens) for expr in exprs for node in expr.walk())


class TokenTable:
    """The tokens that a place starts with: columns of attributes and, in a family, each one's member."""

    __slots__ = ("columns", "length", "members")

    def __init__(
        self, columns: dict[str, tuple[float, ...]], length: int, members: tuple[int, ...] = ()
    ) -> None:
        self.columns, self.length, self.members = columns, length, members

    def take(self, rows: Sequence[int], members: tuple[int, ...] = ()) -> TokenTable:
        columns = {field: tuple(values[row] for row in rows) for field, values in self.columns.items()}
        return TokenTable(columns, len(rows), members)

    @property
    def key(self) -> Hashable:
        return frozenset(self.columns.items()), self.length, self.members

    def __repr__(self) -> str:
        return f"<{self.length:,} tokens with {brief(', '.join(self.columns))}>"
