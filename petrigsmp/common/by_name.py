"""A read-only mapping over a row of results, for nets too large to build a dictionary on every call."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from petrigsmp.common.errors import unknown

V = TypeVar("V")
_SHOWN = 50


class ByName(Mapping[str, V]):
    """Values by name, or by the place or event itself. `value_at` takes the name and its index."""

    def __init__(self, what: str, index: Mapping[str, int], value_at: Callable[[str, int], V]) -> None:
        self._what, self._index, self._value_at = what, index, value_at

    def __getitem__(self, key: Any) -> V:
        name = getattr(key, "name", key)
        if name not in self._index:
            raise unknown(self._what, name, self._index)
        return self._value_at(name, self._index[name])

    def __contains__(self, key: object) -> bool:
        return getattr(key, "name", key) in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        shown = repr({name: self[name] for name in islice(self, _SHOWN)})
        return shown if len(self) <= _SHOWN else f"{shown[:-1]}, ...}}"


def marking_by_name(places: Mapping[str, Any], index: Mapping[str, int], values: np.ndarray) -> ByName[float]:
    """Return a marking in which counts are ints."""
    return ByName("place", index, lambda name, p: float(values[p]) if places[name].real else int(values[p]))
