"""The rows of the events that move tokens with identity, in the kernel's tables for those."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens import model as token_model
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.events import EventRows, split_product
from petrigsmp.engine.lower.operations import InCell, Node, Position, checked, truth
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.engine.lower.token_places import ORDERS, TokenPlaces
from petrigsmp.net import effects
from petrigsmp.net.delays import Exponential, Timetable
from petrigsmp.net.expr import ONE, Expr, Op, constant
from petrigsmp.net.families.resolution import split_name
from petrigsmp.net.frozen import Frozen
from petrigsmp.net.nodes import Case, Event, Place, ends_of
from petrigsmp.net.tokens.events import (
    conjuncts,
    has_token_clocks,
    kinds_read,
    takes_what_is_there,
    token_outputs,
    touches_tokens,
)
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import Attribute, reads_attributes
from petrigsmp.net.tokens.whole_net import changes_under_clock


class TokenEventRows(EventRows):
    """Lowers the events of a net with such tokens. Counts still enable an event; its moves change them."""

    def __init__(self, stores: TokenPlaces, *args: Any) -> None:
        super().__init__(*args)
        self.stores = stores
        self.handlings = np.zeros(len(self.index), token_model.Handling.dtype)
        self.inputs, self.outputs = Rows(token_model.Input.dtype), Rows(token_model.Output.dtype)
        self.targets, self.assignments = Rows(np.int32), Rows(token_model.Assignment.dtype)
        self.transfers = Rows(token_model.Transfer.dtype)
        self.most_outputs = 1
        # Of the event at hand: its token inputs by type, the conditions on attributes, and its handling.
        self._inputs: dict[str, list[str]] = {}
        self._filters: list[Expr] = []
        self._handling: dict[str, Each] = {}

    def row(self, event: Event, e: Each, places: Mapping[str, Place]) -> tuple[Each, ...]:
        self.places, self._inputs, self._filters, self._handling = places, token_inputs(event, places), [], {}
        row = super().row(event, e, places)
        if touches_tokens(event, places):
            self._take(event, e)
            self._transfers(event)
            self._handling["steady"] = self._is_steady(event)
            for field, value in self._handling.items():
                self.handlings[field][e] = value
        return row

    def _is_steady(self, event: Event) -> bool:
        if not self._handling.get("calm") or self._handling["rescans"] or event.memory == "resample":
            return False
        has_no_limit = all(self.places[end].capacity is None for end in ends_of(event))
        marking = [test for test in conjuncts(event.guard) if not reads_attributes(test)]
        is_alone = len(event.inputs) == 1 and not (event.tests or event.inhibitors or marking)
        return is_alone and has_no_limit and self.code.is_fixed(event.servers)

    def _has_clocks(self, event: Event) -> bool:
        return bool(self._inputs) and has_token_clocks(event) and not takes_what_is_there(event, self.places)

    def _is_memoryless(self, event: Event) -> bool:
        return not self._inputs and super()._is_memoryless(event)

    def _kind(self, event: Event) -> int:
        return model.GENERAL if self._has_clocks(event) else super()._kind(event)

    def _conditions(self, event: Event, needs: list[tuple[str, Expr]]) -> list[Expr]:
        # A join counts for itself the partners that a token's attributes ask for.
        needs = [
            (name, x)
            for name, x in needs
            if self.places[name].holds is None or name not in event.inputs or not reads_attributes(x)
        ]
        tests = [part for test in super()._conditions(event, needs) for part in conjuncts(test)]
        self._filters = [truth(test) for test in tests if reads_attributes(test)]
        return [test for test in tests if not reads_attributes(test)]

    def _limits(self, event: Event) -> list[Expr]:
        inputs = {
            name: x
            for name, x in event.inputs.items()
            if self.places[name].holds is None and not reads_attributes(x)
        }
        return [] if constant(event.servers) == 1 else formulas.sets_of_inputs(inputs, self.places)

    def _busy(self, event: Event) -> Expr:
        """Return the most clocks that an event can run, whatever tokens it sees."""
        if not self._has_clocks(event):
            return super()._busy(event)
        limits = self._limits(event)
        servers = formulas.servers_of(event)
        servers = InCell(self.code.fixed_cell(servers)) if self.code.is_fixed(servers) else servers
        return Node("min", servers, *limits) if limits else servers

    def _reads_marking(self, *exprs: Expr) -> bool:
        return any(name in self.places for expr in exprs for name in expr.names)

    def _station(self, event: Event, e: Each, memoryless: bool, extra: dict[str, Each]) -> Each:
        if not self._has_clocks(event):
            return super()._station(event, e, memoryless, extra)
        delay, factors, on_change = event.delay, split_product(event.speed), event.on_change
        is_rate = isinstance(delay, Exponential) and event.first is None and event.memory != "repeat"
        if is_rate and on_change != "keep" and self._reads_marking(*delay.args):
            # As a speed, a rate changes for all clocks at once.
            delay, factors = Exponential(rate=1), [*factors, *split_product(delay.rate)]
        pace = [factor for factor in factors if reads_attributes(factor)]
        speed = _product([factor for factor in factors if not reads_attributes(factor)])
        reads, moves = reads_attributes(*delay.args), self._reads_marking(*delay.args) and on_change != "keep"
        retunes = changes_under_clock(self.stores.net, self._family(event))
        self._handling |= {
            "reads": reads or bool(pace) or (event.first is not None and reads_attributes(*event.first.args)),
            "paced": bool(pace),
            "pace": self.code.operand(checked(_product(pace), IS_AMOUNT, "the speed or rate")),
            "retunes": retunes,
        }
        self._handling["mixed"] = self._reads_marking(*pace) or (moves and self._handling["reads"])
        self._handling["calm"] = not (self._handling["mixed"] or moves) and self.code.is_fixed(speed)
        on_change = on_change if moves or retunes else "keep"
        return super()._station(
            replace(event, delay=delay, speed=speed, on_change=on_change), e, False, extra
        )

    def _family(self, event: Event) -> Event:
        """Return the event of the folded net that a template or member comes from."""
        events = self.stores.net.events
        return events[event.name] if event.name in events else split_name(event.name, events)[0]  # type: ignore[index]

    def _effect(self, event: Event, extra: dict[str, Each]) -> tuple[bool, tuple[Each, Each]]:
        if not touches_tokens(event, self.places):
            return super()._effect(event, extra)

        def plain(arcs: Mapping[str, Expr]) -> Frozen[Expr]:
            return Frozen({name: count for name, count in arcs.items() if self.places[name].holds is None})

        cases = tuple(
            Case(case.weight, outputs=plain(case.outputs), assign=case.assign) for case in event.cases
        )
        rest = replace(event, inputs=plain(event.inputs), outputs=plain(event.outputs), cases=cases)
        self._outcomes(rest, extra)
        self._handling["shifts_others"] = next(iter(ends_of(rest)), None) is not None
        if effects.shifts(event) is None:
            return False, (0, 0)
        # These shifts are never applied. They say which events a firing always affects.
        return False, self._shifts(dict.fromkeys([*event.inputs, *event.outputs], 0.0))

    def _take(self, event: Event, e: Each) -> None:
        if not self._inputs:
            return
        code, h, (lead, *_) = self.code, self._handling, self._inputs
        ends, joined = [end for some in self._inputs.values() for end in some], self._inputs[lead]
        is_join = len(joined) > 1 or event.match is not None
        by_id = is_join and event.match is None
        related = [
            test
            for test in self._filters
            if len(kinds_read(test)) > 1 or (by_id and kinds_read(test) == {lead})
        ]
        mixed = bool(related) and (not is_join or self._reads_marking(*related))
        rows, keyed = [], self.stores.keys(event.order)
        for k, end in enumerate(ends):
            place = self.places[end]
            assert place.holds is not None
            own = [x for x in self._filters if kinds_read(x) == {place.holds.name}]
            tests = [x for x in own if not any(x is y for y in related)]
            is_own = event.order is not None and end in joined
            order = event.order if is_own else place.order
            is_mixed = self._reads_marking(*tests) or (k == 0 and mixed)
            rows.append((
                e, code.cell_of[end], code.operand(formulas.multiplicity(place, event.inputs[end])),
                ORDERS[order] if isinstance(order, str) else token_model.BY_KEYS,
                *(keyed if is_own and isinstance(order, tuple) else (NONE, NONE)),
                bool(tests) or is_mixed, is_mixed, code.operand(Node("and", *tests) if tests else ONE),
                k if is_join and end in joined else NONE, False,
            ))  # fmt: skip
            h["rescans"] = h.get("rescans", False) or is_mixed
        h["inputs"] = self.inputs.add(rows, code.members)
        count, has_clocks = constant(event.inputs[ends[0]]), self._has_clocks(event)
        single = len(ends) == 1 and count == 1 and not is_join
        in_turn = (event.order or self.places[ends[0]].order) == "fifo" and not self._filters and not is_join
        is_steady = single and self.code.is_fixed(event.servers) and not self._limits(event)
        overtakes = has_clocks and not in_turn and not (is_steady and constant(event.servers) == math.inf)
        holds_batches = has_clocks and not is_join and constant(event.servers) != 1
        other = set[str]().union(*map(kinds_read, related)) - {lead}
        h |= {
            "inputs_end": h["inputs"] + len(rows), "has_clocks": has_clocks, "single": single,
            "batch": int(count) if count and holds_batches else 1,
            "overtakes": overtakes, "ranked": has_clocks and (not is_steady or event.preempt is not None),
            "calm": h.get("calm", False) and single and event.preempt is None,
            "preempts": event.preempt is not None,
            "preempt": code.operand(truth(ONE if event.preempt is None else event.preempt)),
            "weighs": reads_attributes(event.weight), "joined": len(joined) * is_join,
            "match": code.operand(Attribute(f"{lead}.id") if event.match is None else event.match),
            "relates": bool(related), "relation": code.operand(Node("and", *related) if related else ONE),
            "other": ends.index(self._inputs[other.pop()][0]) if other else 0,
        }  # fmt: skip
        self.most_outputs = max(self.most_outputs, len(ends))

    def _transfers(self, event: Event) -> None:
        code, ends = self.code, [end for some in self._inputs.values() for end in some]
        made = [self.places[end].holds.name for end in token_outputs(event, self.places)]  # type: ignore[union-attr]
        kinds, rows = list(dict.fromkeys([*self._inputs, *made])), []
        for case in event.cases or [Case(1, outputs={}, assign={})]:
            n_outputs = 0
            for kind in kinds:
                arcs = [arc for part in (event, case) for arc in self._outputs(part.outputs, kind)]
                # By column, so that the order in which they were written does not move a draw.
                given = {**event.sets, **case.sets}
                sets = sorted(
                    (self.stores.column(name), name) for name in given if Attribute(name).kind == kind
                )
                outputs = self.outputs.add(arcs, code.members)
                assignments = self.assignments.add(
                    [(column, code.operand(given[name])) for column, name in sets], code.members
                )
                offset = ends.index(self._inputs[kind][0]) if kind in self._inputs else NONE
                rows.append(
                    (
                        self.stores.kind_index[kind],
                        offset,
                        outputs,
                        outputs + len(arcs),
                        assignments,
                        assignments + len(sets),
                        self.stores.listed(event.delay, kind) if isinstance(event.delay, Timetable) else NONE,
                    )
                )
                n_outputs += len(arcs)
            self.most_outputs = max(self.most_outputs, n_outputs)
        self._handling |= {"transfers": self.transfers.add(rows, code.members), "n_kinds": len(kinds)}
        self._handling["moves_one"] = len(kinds) == 1 and (not ends or self._handling["single"])

    def _outputs(self, arcs: Mapping[str, Expr], kind: str) -> Iterator[tuple[Each, ...]]:
        """Yield a row for each arc of one type, or one for all the arcs that a route was spread into."""
        code = self.code
        left = [
            (name, x) for name, x in arcs.items() if getattr(self.places[name].holds, "name", None) == kind
        ]
        while left:
            length, position, count = _route(left) or (1, None, left[0][1])
            targets = self.targets.add([code.cell_of[name] for name, _ in left[:length]], code.members)
            operand = code.operand(formulas.multiplicity(self.places[left[0][0]], count))
            yield (
                operand,
                targets,
                position is not None,
                0 if position is None else code.operand(Position(position, length)),
            )
            del left[:length]


def _product(factors: list[Expr]) -> Expr:
    factors = [factor for factor in factors if constant(factor) != 1]
    return Node("*", *factors) if len(factors) > 1 else factors[0] if factors else ONE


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


def _route(arcs: list[tuple[str, Expr]]) -> tuple[int, Expr, Expr] | None:
    """Return how many of the first arcs make one route, its position and its multiplicity; or None."""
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
    return len(picks), position, count
