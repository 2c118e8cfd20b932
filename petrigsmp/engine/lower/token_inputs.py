"""Which tokens an event sees and takes: the rows of its inputs, and that part of its handling."""

from __future__ import annotations

import math
from collections.abc import Mapping

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens.model import BY_KEYS
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.operations import Node, truth
from petrigsmp.engine.lower.rows import Each
from petrigsmp.engine.lower.token_places import ORDERS, TokenPlaces
from petrigsmp.net.expr import ONE, Expr, constant
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.tokens.events import kinds_read
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import Attribute


def reads_marking(places: Mapping[str, Place], *exprs: Expr) -> bool:
    return any(name in places for expr in exprs for name in expr.names)


class TokenInputs:
    """The inputs of an event that keep their tokens apart. `filters` are its conditions on attributes."""

    def __init__(self, event: Event, places: Mapping[str, Place], filters: list[Expr]) -> None:
        self.event, self.places, self.by_kind = event, places, token_inputs(event, places)
        self.ends = [end for ends in self.by_kind.values() for end in ends]
        self.lead, self.leading = next(iter(self.by_kind.items()))
        self.is_join = len(self.leading) > 1 or event.match is not None
        self.count = constant(event.inputs[self.ends[0]])
        self.is_single = len(self.ends) == 1 and self.count == 1 and not self.is_join
        self.order = event.order or places[self.ends[0]].order
        # The parts of a token that is joined by its id pass a filter together, as do tokens of two types.
        is_whole = self.is_join and event.match is None
        self.filters, self.relations = list[Expr](), list[Expr]()
        for test in filters:
            kinds = kinds_read(test)
            relates = len(kinds) > 1 or (is_whole and kinds == {self.lead})
            (self.relations if relates else self.filters).append(test)

    def _filters_of(self, end: str) -> list[Expr]:
        return [test for test in self.filters if end in self.by_kind[kinds_read(test).pop()]]

    def _is_mixed(self, end: str) -> bool:
        """Tell whether a change of the marking can change which tokens an input sees."""
        relations = self.relations if end == self.ends[0] else []
        reads_other_tokens = bool(relations) and not self.is_join
        return reads_other_tokens or reads_marking(self.places, *relations, *self._filters_of(end))

    def rows(self, stores: TokenPlaces, e: Each) -> list[tuple[Each, ...]]:
        code, event, rows = stores.code, self.event, []
        own_keys = stores.keys(event.order) if isinstance(event.order, tuple) else (NONE, NONE)
        for k, end in enumerate(self.ends):
            place, tests, is_mixed = self.places[end], self._filters_of(end), self._is_mixed(end)
            order = (event.order if end in self.leading else None) or place.order
            rows.append((
                e, code.cell_of[end], code.operand(formulas.multiplicity(place, event.inputs[end])),
                ORDERS[order] if isinstance(order, str) else BY_KEYS,
                *(own_keys if end in self.leading else (NONE, NONE)),
                bool(tests) or is_mixed, is_mixed, code.operand(_all(tests)),
                k if self.is_join and end in self.leading else NONE, False,
            ))  # fmt: skip
        return rows

    def selection(self, stores: TokenPlaces) -> dict[str, Each]:
        """Return the fields of the handling that say which tokens go together."""
        code, match = stores.code, self.event.match
        other = set[str]().union(*map(kinds_read, self.relations)) - {self.lead}
        return {
            "single": self.is_single,
            "rescans": any(map(self._is_mixed, self.ends)),
            "joined": len(self.leading) * self.is_join,
            "match": code.operand(Attribute(f"{self.lead}.id") if match is None else match),
            "relates": bool(self.relations),
            "relation": code.operand(_all(self.relations)),
            "other": self.ends.index(self.by_kind[other.pop()][0]) if other else 0,
        }

    def service(self, stores: TokenPlaces, has_fixed_servers: bool) -> dict[str, Each]:
        """Return the fields of the handling that say which tokens have its clocks."""
        servers, preempt = constant(self.event.servers), self.event.preempt
        keeps_clocks = self.is_single and has_fixed_servers
        in_turn = self.order == "fifo" and not (self.filters or self.relations or self.is_join)
        return {
            "batch": int(self.count) if self.count and not self.is_join and servers != 1 else 1,
            "overtakes": not in_turn and not (keeps_clocks and servers == math.inf),
            "ranked": not keeps_clocks or preempt is not None,
            "preempts": preempt is not None,
            "preempt": 0 if preempt is None else stores.code.operand(truth(preempt)),
        }


def _all(tests: list[Expr]) -> Expr:
    return Node("and", *tests) if tests else ONE
