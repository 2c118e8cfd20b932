"""The rows of the types of tokens, and of the places that keep theirs apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens import model as token_model
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.net.delays import Timetable
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Place
from petrigsmp.net.tokens.types import PLAIN, Attribute, fields_of
from petrigsmp.net.tokens.whole_net import check_joins

ORDERS = {"fifo": token_model.FIFO, "lifo": token_model.LIFO, "random": token_model.RANDOM}


class TokenPlaces:
    """`net` is the net folded, and `types` lists its types of tokens in the order of the kernel's."""

    def __init__(self, net: Net, code: Code, first_cells: Any, n_places: int) -> None:
        self.net, self.code = folded(net), code
        check_joins(self.net)
        self.types = list(({PLAIN.name: PLAIN} | dict(self.net.tokens)).values())
        self.kind_index = {kind.name: k for k, kind in enumerate(self.types)}
        self.n_attributes = max(len(fields_of(kind)) for kind in self.types)
        self.given, self.key_operands, self.n_keys = Rows(float), Rows(np.int32), 1
        self._listed: dict[tuple[int, str], tuple[Timetable, int]] = {}
        self.kinds = []
        for kind in self.types:
            cells = {f"{kind.name}.{field}": code.new_cell() for field in fields_of(kind)}
            code.attribute_cells.update(cells)
            if len(cells) % 2:
                code.new_cell()  # as attributes are loaded in pairs
            self.kinds.append((min(cells.values()), len(cells), self._rows(kind, {}, 1)))
        self.stores = np.zeros(n_places, token_model.Store.dtype)
        self.stores["kind"] = self.stores["rows"] = NONE
        for name, place in self.net.places.items():
            if place.table is not None and place.table.length:
                self._initial(place, first_cells[name])

    def column(self, attribute: str) -> int:
        found = Attribute(attribute)
        return fields_of(self.types[self.kind_index[found.kind]]).index(found.field)

    def _rows(self, kind: Any, columns: dict[str, Any], count: int) -> int:
        """Add the attributes of some tokens to `given`, and return the row of the first."""
        rows = np.zeros((count, self.n_attributes))
        for k, field in enumerate(fields_of(kind)):
            rows[:, k] = columns.get(field, kind.defaults.get(field, 0.0))
        return int(self.given.add_block(rows)[0]) // self.n_attributes

    def listed(self, timetable: Timetable, kind: str) -> int:
        """Return the first of the rows that a Timetable gives to the tokens of one type, if it does."""
        if not (timetable.columns and timetable.times):
            return NONE
        if (key := (id(timetable), kind)) not in self._listed:
            first = self._rows(self.types[self.kind_index[kind]], timetable.columns, len(timetable.times))
            self._listed[key] = timetable, first
        return self._listed[key][1]

    def _initial(self, place: Any, first: int) -> None:
        table = place.table
        members = np.array(table.members or [0] * table.length)
        order = np.argsort(members, kind="stable")
        start = self._rows(
            place.holds, {field: np.array(x)[order] for field, x in table.columns.items()}, table.length
        )
        held, rows = np.unique(members[order], return_index=True)
        self.stores["rows"][first + held] = start + rows

    def keys(self, order: Any) -> tuple[Each, Each]:
        """Return the range of an order's keys. A word has none."""
        keys = list(map(self.code.operand, order)) if isinstance(order, tuple) else []
        start, self.n_keys = self.key_operands.add(keys, self.code.members), max(self.n_keys, len(keys))
        return start, start + len(keys)

    def add(self, place: Place, p: Each) -> None:
        """Describe a place, or the members of a template."""
        assert place.holds is not None
        self.stores["kind"][p] = self.kind_index[place.holds.name]
        self.stores["keys"][p], self.stores["keys_end"][p] = self.keys(place.order)
        key, *more = place.order if isinstance(place.order, tuple) else (None,)
        is_column = isinstance(key, Attribute) and not more
        self.stores["key_column"][p] = self.column(key.name) if is_column else NONE  # type: ignore[union-attr]
