"""Names and numbers of a folded net's members, as mappings that hold no object for each."""

from __future__ import annotations

import operator
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from petrigsmp.common.errors import NetError, unknown
from petrigsmp.net.families.indices import MAX_MEMBERS, too_many
from petrigsmp.net.families.members import Members
from petrigsmp.net.families.resolution import has_members, split_name
from petrigsmp.net.families.subscripts import Family
from petrigsmp.net.net import Net

MAX_NODES = 3 * MAX_MEMBERS  # in one numbering


class Numbering(Mapping[str, int]):
    """The number of each node of some tables, in which a family counts as its members."""

    def __init__(self, net: Net, *tables: Mapping[str, Any]) -> None:
        self.net = net
        self.nodes = {name: node for table in tables for name, node in table.items()}
        self.families: dict[str, Members] = {
            name: net._members_of(name) for name, node in self.nodes.items() if isinstance(node, Family)
        }
        self.order, self.starts = list(self.nodes), [0]
        for name in self.order:
            self.starts.append(self.starts[-1] + (len(self.families[name]) if name in self.families else 1))
        if self.starts[-1] > MAX_NODES:
            largest = max(self.families, key=lambda name: len(self.families[name]))
            problem = too_many(self.starts[-1], "nodes", MAX_NODES)
            raise NetError(f"the net, whose largest family is {largest!r}: {problem}")
        self.first = dict(zip(self.order, self.starts, strict=False))

    def locate(self, name: object) -> tuple[str, int] | None:
        """Return the family or plain node that a name belongs to, and which member it is."""
        if not isinstance(name, str):
            return None
        if name in self.nodes:
            return None if has_members(self.nodes[name]) else (name, 0)
        found = split_name(name, self.nodes)
        member = None if found is None else self.families[found[0].name].find(found[1])
        return None if found is None or member is None else (found[0].name, member)

    def __getitem__(self, name: str) -> int:
        if (found := self.locate(name)) is None:
            raise KeyError(name)
        return self.first[found[0]] + found[1]

    def __iter__(self) -> Iterator[str]:
        return (member for name in self.order for member in self.families.get(name, [name]))

    def __len__(self) -> int:
        return self.starts[-1]

    def numbers(self, names: list[str]) -> list[int]:
        """Return the number of each name. A whole family in its order is not looked up name by name."""
        found: list[int] = []
        while (k := len(found)) < len(names):
            family, member = self.locate(names[k]) or (names[k], 0)
            members, first = self.families.get(family, ()), self.first[family] + member
            is_whole = not member and 1 < len(members) <= len(names) - k
            is_whole = is_whole and all(map(operator.eq, members, names[k : k + len(members)]))
            found += range(first, first + (len(members) if is_whole else 1))
        return found

    def name_at(self, number: int) -> str:
        k = bisect_right(self.starts, number) - 1
        name = self.order[k]
        return self.families[name][number - self.starts[k]] if name in self.families else name

    def family(self, name: str) -> tuple[int, Members] | None:
        """Return the number of a family's first member, and its members."""
        return (self.first[name], self.families[name]) if has_members(self.nodes.get(name)) else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Numbering, (self.net, self.nodes)


class Names(Sequence[str]):
    """The names of a numbering, in order."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering

    def __getitem__(self, number: Any) -> Any:
        numbers, name_at = range(len(self))[number], self.numbering.name_at
        return list(map(name_at, numbers)) if isinstance(number, slice) else name_at(numbers)

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbering)

    def __len__(self) -> int:
        return len(self.numbering)


class Nodes(Mapping[str, Any]):
    """The plain nodes of a numbering, by name. Each is made when it is first asked for."""

    def __init__(self, kind: str, numbering: Numbering) -> None:
        self.kind, self.numbering, self._made = kind, numbering, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name not in self._made:
            if has_members(self.numbering.nodes.get(name)):
                raise unknown(f"single {self.kind}", name, self.numbering.families[name])
            if (found := self.numbering.locate(name)) is None:
                raise unknown(self.kind, name, self.numbering)
            members = self.numbering.families.get(found[0])
            if members is None:
                return self.numbering.nodes[name]
            self._made[name] = members.node(found[1], str(name) if " " not in name else members[found[1]])
        return self._made[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __contains__(self, name: object) -> bool:
        return name in self._made or self.numbering.locate(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbering)

    def __len__(self) -> int:
        return len(self.numbering)
