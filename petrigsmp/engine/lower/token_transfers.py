"""What each case of an event does with each type of tokens: its outputs, routes and assignments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens.model import Assignment, Output, Transfer
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.operations import Node, Position, is_boolean
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.engine.lower.token_places import TokenPlaces
from petrigsmp.net.delays import Timetable
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Op, constant
from petrigsmp.net.nodes import Case, Event, Place
from petrigsmp.net.tokens.events import token_outputs
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import Attribute


class Route(NamedTuple):
    """So many tokens go to the one of some places that a position picks. A plain arc has one place."""

    ends: list[str]
    position: Expr
    multiplicity: Expr


class TransferRows:
    """The kernel's tables of the same names."""

    def __init__(self, stores: TokenPlaces) -> None:
        self.stores, self.code = stores, stores.code
        self.transfers, self.outputs = Rows(Transfer.dtype), Rows(Output.dtype)
        self.targets, self.assignments = Rows(np.int32), Rows(Assignment.dtype)
        self.most_outputs = 1

    def add(self, event: Event, places: Mapping[str, Place]) -> tuple[Each, list[str]]:
        """Return where an event's transfers start, and the types that each of its cases has one for."""
        inputs, stores = token_inputs(event, places), self.stores
        ends = [end for some in inputs.values() for end in some]
        made = [_kind_of(places[end]) for end in token_outputs(event, places)]
        kinds, rows = list(dict.fromkeys([*inputs, *made])), []
        for case in event.cases or [Case(1, outputs={}, assign={})]:
            n_outputs = 0
            for kind in kinds:
                routes = [x for part in (event, case) for x in _routes(part.outputs, places, kind)]
                rows.append((
                    stores.kind_index[kind], ends.index(inputs[kind][0]) if kind in inputs else NONE,
                    *self._outputs(routes), *self._assignments({**event.sets, **case.sets}, kind),
                    stores.listed(event.delay, kind) if isinstance(event.delay, Timetable) else NONE,
                ))  # fmt: skip
                n_outputs += len(routes)
            self.most_outputs = max(self.most_outputs, n_outputs, len(ends))
        return self.transfers.add(rows, self.code.members), kinds

    def _outputs(self, routes: list[Route]) -> tuple[Each, ...]:
        """Return the range of some outputs, and whether and how their one target is found directly."""
        code, rows = self.code, []
        for ends, position, count in routes:
            targets = self.targets.add([*(code.cell_of[end] for end in ends), NONE], code.members)
            rows.append((code.operand(count), targets, code.operand(position)))
        start = self.outputs.add(rows, code.members)
        if not routes:
            return start, start, True, False, self.targets.add([NONE]), 0
        (ends, position, count), *more = routes
        is_direct = not more and (constant(count) == 1 or is_boolean(count))
        if is_direct and constant(count) != 1:
            position = Node("where", count, position, Const(len(ends)))
        return start, start + len(rows), is_direct, position is not ZERO, rows[0][1], code.operand(position)

    def _assignments(self, sets: Mapping[str, Expr], kind: str) -> tuple[Each, Each]:
        code, rows = self.code, []
        # By column, so that the order in which they were written does not move a draw.
        for name in sorted((name for name in sets if Attribute(name).kind == kind), key=self.stores.column):
            value, plus = sets[name], code.constant(0.0)
            is_sum = isinstance(value, Op) and value.op == "+" and len(value.args) == 2
            if is_sum and (cell := code.cell(value.args[1])) is not None:
                value, plus = value.args[0], cell
            rows.append((self.stores.column(name), code.operand(value), plus))
        start = self.assignments.add(rows, code.members)
        return start, start + len(rows)


def _kind_of(place: Place) -> str:
    return "" if place.holds is None else place.holds.name


def _routes(outputs: Mapping[str, Expr], places: Mapping[str, Place], kind: str) -> Iterator[Route]:
    """Yield each arc of one type, and as one all the arcs that a route was spread into."""
    arcs = [(name, count) for name, count in outputs.items() if _kind_of(places[name]) == kind]
    while arcs:
        route = _route(arcs) or Route([arcs[0][0]], ZERO, arcs[0][1])
        yield route._replace(multiplicity=formulas.multiplicity(places[route.ends[0]], route.multiplicity))
        del arcs[: len(route.ends)]


def _test_and_count(multiplicity: Expr) -> tuple[Expr, Expr]:
    """Undo what `NodeSpecializer` makes of a routed arc: return its test and its multiplicity."""
    if not (
        isinstance(multiplicity, Op) and multiplicity.op == "where" and constant(multiplicity.args[2]) == 0
    ):
        return multiplicity, ONE
    test, count, _ = multiplicity.args
    inner_test, inner_count = _test_and_count(count)
    return (
        (inner_test, inner_count)
        if inner_test is not count and inner_count.key == test.key
        else (test, count)
    )


def _route(arcs: list[tuple[str, Expr]]) -> Route | None:
    """Return the route that the first of some arcs make, if they do."""
    test, count = _test_and_count(arcs[0][1])
    if not (isinstance(test, Op) and test.op == "select"):
        return None
    position, *picks = test.args
    if (
        list(map(constant, picks)) != [1, *[0] * (len(picks) - 1)]
        or len(arcs) < len(picks)
        or test.uses("draw")
    ):
        return None
    for row in range(1, len(picks)):
        other_test, other_count = _test_and_count(arcs[row][1])
        if (other_test.key, other_count.key) != (("==", position.key, row), count.key):
            return None
    return Route([name for name, _ in arcs[: len(picks)]], Position(position, len(picks)), count)
