"""A net that was included, as a way to the nodes that it became."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import NetError, unknown
from petrigsmp.net.delays import name_of
from petrigsmp.net.net import Net


class Part:
    """A net that was included in another. `part["up"]` is what its place, event or parameter became there.

    Attributes
    ----------
    name, over
        Its name in the whole, and the indices and relations that it has a copy for.
    """

    def __init__(self, net: Net, name: str, shared: Mapping[str, Any] | None = None) -> None:
        self._net, self._shared, self.name, self.over = net, shared or {}, name, net._parts[name]

    def __getitem__(self, key: Any) -> Any:
        net, inner = self._net, name_of(key, "a place, an event or a parameter")
        if inner in self._shared:
            return self._shared[inner]
        name, prefix = f"{self.name}.{inner}", f"{self.name}."
        if name in net._parts:
            return Part(net, name)
        tables: list[Mapping[str, Any]] = [net._places, net._events, net._params, net._indices, net._measures]
        for table in tables:
            if name in table:
                return table[name]
        known = [name.removeprefix(prefix) for table in tables for name in table if name.startswith(prefix)]
        raise unknown(f"node in part {self.name!r}", inner, known)

    def __contains__(self, key: Any) -> bool:
        try:
            self[key]
        except NetError:
            return False
        return True

    __iter__ = None

    def __repr__(self) -> str:
        return f"Part({self.name!r})"
