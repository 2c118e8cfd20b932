"""The rows of the events that move tokens with identity, in the kernel's tables for those."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT
from petrigsmp.engine.kernel.tokens import model as token_model
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.events import EventRows, split_product
from petrigsmp.engine.lower.operations import InCell, Node, checked, truth
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.engine.lower.token_inputs import TokenInputs, reads_marking
from petrigsmp.engine.lower.token_places import TokenPlaces
from petrigsmp.engine.lower.token_transfers import TransferRows
from petrigsmp.net import effects
from petrigsmp.net.delays import Exponential
from petrigsmp.net.expr import ONE, Expr, constant
from petrigsmp.net.families.resolution import split_name
from petrigsmp.net.frozen import Frozen
from petrigsmp.net.nodes import Case, Event, Place, ends_of
from petrigsmp.net.tokens.events import conjuncts, has_token_clocks, takes_what_is_there, touches_tokens
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import reads_attributes
from petrigsmp.net.tokens.whole_net import changes_under_clock


class TokenEventRows(EventRows):
    """Lowers the events of a net with such tokens. Counts still enable an event; its moves change them."""

    def __init__(self, stores: TokenPlaces, *args: Any) -> None:
        super().__init__(*args)
        self.stores = stores
        self.handlings = np.zeros(len(self.index), token_model.Handling.dtype)
        self.inputs, self.transfers = Rows(token_model.Input.dtype), TransferRows(stores)
        # Of the event at hand: whether it takes tokens, its conditions on attributes, and its handling.
        self._takes = False
        self._filters: list[Expr] = []
        self._handling: dict[str, Each] = {}

    @property
    def most_outputs(self) -> int:
        return self.transfers.most_outputs

    def row(self, event: Event, e: Each, places: Mapping[str, Place]) -> tuple[Each, ...]:
        self._takes, self._filters, self._handling = bool(token_inputs(event, places)), [], {}
        row = super().row(event, e, places)
        if touches_tokens(event, places):
            if self._takes:
                self._take(TokenInputs(event, places, self._filters), e)
            self._transfer(event)
            for field, value in self._handling.items():
                self.handlings[field][e] = value
        return row

    def _take(self, inputs: TokenInputs, e: Each) -> None:
        event, h = inputs.event, self._handling
        h["inputs"] = self.inputs.add(inputs.rows(self.stores, e), self.code.members)
        h["inputs_end"], h["weighs"] = h["inputs"] + len(inputs.ends), reads_attributes(event.weight)
        h |= inputs.selection(self.stores)
        h["has_clocks"], h["batch"] = self._has_clocks(event), 1
        if h["has_clocks"]:
            h |= inputs.service(self.stores, self.code.is_fixed(event.servers) and not self._limits(event))
            h["calm"] = h["calm"] and inputs.is_single and event.preempt is None
            is_even = constant(event.speed) == 1 and inputs.order != "random" and event.memory != "resample"
            h["steady"] = h["calm"] and is_even and not h["ranked"] and self._needs_tokens_only(event)

    def _needs_tokens_only(self, event: Event) -> bool:
        """Tell whether an event is enabled whenever its one input has a token that passes a fixed filter."""
        has_limit = any(self.places[end].capacity is not None for end in ends_of(event))
        has_more = len(event.inputs) > 1 or event.tests or event.inhibitors or self._handling["rescans"]
        return not (has_limit or has_more) and all(map(reads_attributes, conjuncts(event.guard)))

    def _transfer(self, event: Event) -> None:
        h = self._handling
        h["transfers"], kinds = self.transfers.add(event, self.places)
        h["n_kinds"], h["kind"] = len(kinds), self.stores.kind_index[kinds[0]] if kinds else 0
        h["moves_one"] = len(kinds) == 1 and (not self._takes or h["single"])
        h["has_cases"], h["reads_new"] = bool(event.cases), reads_attributes(*event.expressions())

    def _has_clocks(self, event: Event) -> bool:
        return self._takes and has_token_clocks(event) and not takes_what_is_there(event, self.places)

    def _is_memoryless(self, event: Event) -> bool:
        return not self._takes and super()._is_memoryless(event)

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

    def _station(self, event: Event, e: Each, memoryless: bool, extra: dict[str, Each]) -> Each:
        if not self._has_clocks(event):
            return super()._station(event, e, memoryless, extra)
        delay, factors, on_change = event.delay, split_product(event.speed), event.on_change
        moves = on_change != "keep" and reads_marking(self.places, *delay.args)
        if moves and isinstance(delay, Exponential) and event.first is None and event.memory != "repeat":
            # As a speed, a rate changes for all clocks at once.
            delay, factors, moves = Exponential(rate=1), [*factors, *split_product(delay.rate)], False
        pace = [factor for factor in factors if reads_attributes(factor)]
        speed = _product([factor for factor in factors if not reads_attributes(factor)])
        reads = reads_attributes(*delay.args, *pace, *(() if event.first is None else event.first.args))
        mixed = reads_marking(self.places, *pace) or (moves and reads)
        retunes = changes_under_clock(self.stores.net, self._family(event))
        timing = replace(event, delay=delay, speed=speed, on_change=on_change if moves or retunes else "keep")
        law = super()._station(timing, e, False, extra)
        self._handling |= {
            "reads": reads, "retunes": retunes, "mixed": mixed, "paced": bool(pace),
            "pace": self.code.operand(checked(_product(pace), IS_AMOUNT, "the speed or rate")),
            "calm": not (mixed or moves) and self.code.is_fixed(speed),
            "station": extra["station"], "servers": extra["clocks"],
        }  # fmt: skip
        return law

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


def _product(factors: list[Expr]) -> Expr:
    factors = [factor for factor in factors if constant(factor) != 1]
    return Node("*", *factors) if len(factors) > 1 else factors[0] if factors else ONE
