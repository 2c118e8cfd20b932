"""The dictionaries by name that a net is made of."""

from typing import Any, NoReturn, TypeVar

from petrigsmp.common.errors import unknown

V = TypeVar("V")


class Frozen(dict[str, V]):
    """A dictionary by name that cannot be changed, so that nets and runs can share it."""

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping is read-only")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


class Table(dict[str, V]):
    """A dictionary of one kind of part, which answers a typo with the nearest name."""

    __slots__ = ("kind",)

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def __missing__(self, name: str) -> V:
        if getattr(name, "family", None) in self:  # the end of an arc to a member
            return self[name.family]  # type: ignore[attr-defined]
        raise unknown(self.kind, name, self)


EMPTY: Frozen[Any] = Frozen()
