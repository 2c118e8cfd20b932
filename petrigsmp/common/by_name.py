"""A read-only mapping over a row of results, for nets too large to build a dictionary on every call."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, product
from typing import Any, TypeVar

import numpy as np

from petrigsmp.common.errors import unknown

V = TypeVar("V")
_SHOWN = 50
_ROW = re.compile(r"(.*[^=<>!])=(-?(?:[0-9]+|([0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?|inf)))", re.DOTALL)


class ByName(Mapping[str, V]):
    """Values by name, or by the place or event itself. `value_at` takes the name and its index.

    The name of a family gives an array of its members' values. `values_at`, which takes that name and a
    slice of indices, gives them all at once.
    """

    def __init__(
        self,
        what: str,
        index: Mapping[str, int],
        value_at: Callable[[str, int], V],
        values_at: Callable[[str, slice], np.ndarray] | None = None,
    ) -> None:
        self._what, self._index, self._value_at, self._values_at = what, index, value_at, values_at

    def __getitem__(self, key: Any) -> V:
        name = getattr(key, "name", key)
        if name in self._index:
            return self._value_at(name, self._index[name])
        return self._family(name)  # type: ignore[return-value]

    def _family(self, name: Any) -> np.ndarray:
        if found := getattr(self._index, "family", lambda _: None)(name):
            first, members = found
            if self._values_at is not None:
                return members.shaped(np.array(self._values_at(name, slice(first, first + len(members)))))
            return members.shaped(_array([self._value_at(x, p) for p, x in enumerate(members, first)]))
        return by_prefix(self._what, name, self._index, lambda x: self._value_at(x, self._index[x]))

    def __contains__(self, key: object) -> bool:
        return getattr(key, "name", key) in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        shown = repr({name: self[name] for name in islice(self, _SHOWN)})
        return shown if len(self) <= _SHOWN else f"{shown[:-1]}, ...}}"


def by_prefix(what: str, name: Any, known: Iterable[str], value_of: Callable[[str], Any]) -> np.ndarray:
    """Return the values of `name[...]` as an array, with an axis for each subscript if they fill one.

    The rows of a distribution, `name=...`, give a dictionary by value.
    """
    members = [x for x in known if x.startswith(f"{name}[") and x.endswith("]")]
    if not members:
        shared_out = distribution_rows(known)
        if name in shared_out:
            return {value: value_of(row) for value, row in shared_out[name].items()}  # type: ignore[return-value]
        if any(x.startswith(f"{name}[") and x.endswith("]") for x in shared_out):
            return by_prefix(what, name, shared_out, lambda x: by_prefix(what, x, known, value_of))
    if not members:
        raise unknown(what, name, known if "[" in str(name) else (x.partition("[")[0] for x in known))
    rows = [tuple(member[len(name) + 1 : -1].split(",")) for member in members]
    labels = [list(dict.fromkeys(column)) for column in zip(*rows, strict=False)]
    shape = list(map(len, labels))
    values = _array(list(map(value_of, members)))
    is_full = math.prod(shape) == len(rows) and list(product(*labels)) == rows
    return values.reshape(*shape, *values.shape[1:]) if is_full else values


def row_name(name: str, value: float) -> str:
    """Return the name of a distribution's row."""
    return f"{name}={int(value) if value.is_integer() and abs(value) < 1e16 else value}"


def distribution_rows(names: Iterable[str]) -> dict[str, dict[float, str]]:
    """Return the names that are rows of distributions, by the distribution's name and then by value."""
    found: dict[str, dict[float, str]] = {}
    for row in names:
        if match := _ROW.fullmatch(row):
            found.setdefault(match[1], {})[int(match[2]) if match[3] is None else float(match[2])] = row
    return found


def _array(values: list[Any]) -> np.ndarray:
    if all(isinstance(value, int | float | np.ndarray) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


class _Marking(ByName[float]):
    """A marking of a folded net, whose families are slices of one array."""

    def __init__(self, index: Any, values: np.ndarray) -> None:
        super().__init__("place", index, self._tokens)
        self._numbering, self._values = index, values

    def _tokens(self, name: str, p: int) -> float:
        return (float if self._numbering.nodes[self._numbering.locate(name)[0]].real else int)(
            self._values[p]
        )

    def _family(self, name: Any) -> np.ndarray:
        if not (found := self._numbering.family(name)):
            return super()._family(name)
        first, members = found
        values = self._values[first : first + len(members)]
        return members.shaped(values.astype(float if members.family.real else int))

    def by_family(self) -> Iterator[tuple[str, Any]]:
        """Yield the items, with each family as one array."""
        return ((name, self[name]) for name in self._numbering.nodes)


def marking_by_name(places: Mapping[str, Any], index: Mapping[str, int], values: np.ndarray) -> ByName[float]:
    """Return a marking in which counts are ints."""
    if hasattr(index, "nodes"):
        return _Marking(index, values)
    return ByName("place", index, lambda name, p: (float if places[name].real else int)(values[p]))
