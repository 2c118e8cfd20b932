"""Lowering the functionals in which a net's paths are scored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from petrigsmp.engine.interface.kernel import FOLLOW, IS_AMOUNT, KEEP, NONE, RESTART
from petrigsmp.engine.interface.runtime import Lowered, busy_servers, checked, flatten, pooled_rate
from petrigsmp.estimate.likelihood.alternatives import Alternatives
from petrigsmp.estimate.likelihood.differentiation import derivative
from petrigsmp.estimate.likelihood.hazard_terms import HazardTerms
from petrigsmp.estimate.likelihood.kernel.state import RATIO, REPLAY, SCORE, TUNING, ScoredState
from petrigsmp.estimate.likelihood.parameter_uses import adapts, has_atom_or_end
from petrigsmp.net.delays import Delay, Exponential, Hazard, LogNormal, Normal, Timetable
from petrigsmp.net.expr import Expr
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_ON_CHANGES = {"follow": FOLLOW, "keep": KEEP, "restart": RESTART}


class Functional(NamedTuple):
    """A row of the kernel's table of the same name."""

    clocks: bool
    on_change: int
    law: int
    first: int
    slopes: int
    first_slopes: int
    speed: int
    weight: int
    cases: int


def clocks_key(event: Event) -> Any:
    """Return a value that is equal for two events whose clocks are drawn and run alike."""
    return event.delay, event.first, event.speed.key


class Functionals:
    """A net that runs, lowered together with the functionals of its paths.

    Under RATIO those are its own and that of `other`, under SCORE the derivatives with respect to the
    parameters `wrt`, and otherwise its own.
    """

    def __init__(self, net: Net, mode: int, other: Net | None = None, wrt: Sequence[str] = ()) -> None:
        self.net, self.mode, self.other, self.wrt = net, mode, other or net, wrt
        self.lowered = lowered = Lowered(net, general=True)
        self.count = len(wrt) if mode == SCORE else 2 if mode == RATIO else 1
        self.rows: list[Functional] = []
        self.scored: list[tuple[bool, bool, bool, bool]] = []
        self.slopes: list[tuple[int, int]] = []
        self.case_weights: list[int] = []
        self.watched: list[int] = []
        self.scores_ties = False
        self.terms = HazardTerms(lowered)
        for e, event in enumerate(net.events.values()):
            self._add_event(e, event)
        self.alternatives = Alternatives(lowered) if mode == TUNING else None
        lowered.fill_code()

    def fill(self, s: ScoredState) -> None:
        """Put the functionals into a state."""
        laws = self.lowered.laws
        s.mode, s.n_functionals, s.scores_ties, s.n_watched = (
            self.mode,
            self.count,
            self.scores_ties,
            len(self.watched),
        )
        s.width = int(s.arrays["laws"]["count"].max(initial=0))
        s.fill(
            scored=self.scored, functionals=self.rows, slopes=self.slopes, case_weights=self.case_weights,
            watched=self.watched, supports=[(*delay.support, delay.discrete) for delay in laws.scipy],
        )  # fmt: skip
        s.fill(first_term=self.terms.first)
        s.allocate(terms=len(self.terms.rows), unseen=s.n_events)
        s.arrays["terms"][:] = self.terms.rows
        timetables = [e for e, x in enumerate(self.net.events.values()) if isinstance(x.delay, Timetable)]
        s.n_timetables = len(timetables)
        s.fill(timetables=timetables)
        most = max(s.n_events, self.lowered.scratch_size)
        if self.alternatives:
            self.alternatives.fill(s)
            most = max(most, s.n_alternatives)
        s.allocate(offered=most, weighed=most)

    def _add_event(self, e: int, event: Event) -> None:
        seen = self.other.events[event.name]
        has_clocks = event.delay.is_distribution or isinstance(event.delay, Hazard)
        if self.mode == SCORE:
            rows = [self._derivatives(e, event, name) for name in self.wrt]
            speeds_differ, ties = self._reads([event.speed]), self._reads([event.weight])
            cases = self._reads([case.weight for case in event.cases])
        elif self.mode == RATIO:
            clocks = clocks_key(event) != clocks_key(seen)
            rows = [self._own(e, event, clocks), self._other(e, event, seen, clocks)]
            speeds_differ, ties = event.speed.key != seen.speed.key, event.weight.key != seen.weight.key
            cases = [case.weight.key for case in event.cases] != [case.weight.key for case in seen.cases]
        else:
            rows, speeds_differ, ties, cases = [self._own(e, event, has_clocks)], False, False, True
        changes = any(map(self._can_change, (event, seen)))
        steady = not changes and not (speeds_differ and self._moves([event.speed, seen.speed]))
        self.scored.append((any(row.clocks for row in rows), steady, speeds_differ, cases))
        self.rows += rows
        self.scores_ties |= ties
        laws = [event.delay] if event.first is None else [event.delay, event.first]
        if isinstance(event.delay, Hazard) or (has_clocks and any(map(has_atom_or_end, laws))):
            self.watched.append(e)
        self.terms.add(event.delay.rate if self.mode == REPLAY and isinstance(event.delay, Hazard) else None)

    def _reads(self, exprs: list[Expr]) -> bool:
        return any(name in self.wrt for expr in exprs for name in expr.names)

    def _moves(self, exprs: list[Expr]) -> bool:
        return not all(map(self.lowered.code.is_fixed, exprs))

    def _is_pooled(self, event: Event) -> bool:
        return isinstance(event.delay, Exponential) and is_memoryless(event, self.net.places)

    def _pooled_rate(self, event: Event) -> Expr:
        return pooled_rate(event, busy_servers(event, self.net.places))

    def _can_change(self, event: Event) -> bool:
        return self._moves([self._pooled_rate(event)]) if self._is_pooled(event) else adapts(event, self.net)

    def _operand(self, expr: Expr, what: str) -> int:
        return self.lowered.code.operand(checked(expr, IS_AMOUNT, what))

    def _own(self, e: int, event: Event, clocks: bool) -> Functional:
        tables = self.lowered.model.arrays
        detail = tables["details"][tables["events"]["detail"][e]]
        cases = len(self.case_weights)
        self.case_weights += tables["outcomes"]["weight"][
            detail["outcomes"] : detail["outcomes_end"]
        ].tolist()
        law = tables["events"]["law"][e]
        return Functional(
            clocks, detail["on_change"], law, detail["first"], 0, 0, detail["speed"], detail["weight"], cases
        )

    def _other(self, e: int, event: Event, seen: Event, clocks: bool) -> Functional:
        laws, functional = self.lowered.laws, self._own(e, event, clocks)
        self.case_weights[functional.cases :] = [
            self._operand(case.weight, "the weight of a case") for case in seen.cases
        ]
        functional = functional._replace(
            speed=self._operand(seen.speed, "the speed"), weight=self._operand(seen.weight, "the weight")
        )
        if not clocks:
            return functional
        if self._is_pooled(event):
            return functional._replace(law=laws.of_rate(self._pooled_rate(seen)))
        first = NONE if seen.first is None else laws.of_delay(seen.first)
        return functional._replace(
            law=laws.of_delay(seen.delay), first=first, on_change=_ON_CHANGES[seen.on_change]
        )

    def _derivatives(self, e: int, event: Event, name: str) -> Functional:
        def slope(expr: Expr) -> int:
            return self.lowered.code.operand(derivative(expr, name))

        read = [*event.delay.names, *event.speed.names, *(event.first.names if event.first else ())]
        functional = self._own(e, event, name in read)
        self.case_weights[functional.cases :] = [slope(case.weight) for case in event.cases]
        functional = functional._replace(
            speed=slope(event.speed), weight=slope(event.weight), slopes=len(self.slopes)
        )
        if functional.clocks and self._is_pooled(event):
            self.slopes.append((slope(self._pooled_rate(event)), 0))
        elif functional.clocks:
            self.slopes += [(slope(arg), unit) for arg, unit in _arguments(event.delay)]
            functional = functional._replace(first_slopes=len(self.slopes))
            self.slopes += (
                [(slope(arg), unit) for arg, unit in _arguments(event.first)] if event.first else []
            )
        return functional


def _arguments(delay: Delay) -> list[tuple[Expr, int]]:
    """Return the arguments of a delay's law, each with the position of the one that sets its scale."""
    parts, arguments = flatten(delay)
    locations = {part.start for part in parts if isinstance(part.delay, Normal | LogNormal)}
    return [(argument, i + (i in locations)) for i, argument in enumerate(arguments)]
