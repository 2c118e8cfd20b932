"""Moving the flowing places from firing to firing, and finding when an event that depends on them is due.

Pieces depend on the firings alone, never on the samples or on where a run is cut, and so does the path.
"""

from __future__ import annotations

import copy
import math
from collections import ChainMap
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.engine.faults import located
from petrigsmp.engine.flows import chebyshev, integrals
from petrigsmp.engine.flows.crossings import Boundary, on_levels
from petrigsmp.engine.flows.diagnostics import Diagnostics
from petrigsmp.engine.flows.formulas import Formula, Point, as_formula, jump_in, moves
from petrigsmp.engine.flows.measures import Watches
from petrigsmp.engine.flows.ode_steps import solved_piece, still_piece, straight_piece
from petrigsmp.engine.flows.pieces import Piece
from petrigsmp.engine.kernel.model import EXTERNAL, NONE
from petrigsmp.engine.kernel.state import RUNNING, SAME_INSTANT, State
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.delays import Crossing
from petrigsmp.net.expr import Expr

_NEVER = 1e100  # a run with no end is dead if nothing happens by this time
_REST = 16.0  # the factor by which time grows in one piece, while the flows rest
_LOOK_AHEAD = 1e-9  # the share of its time by which errors can delay a crossing that belongs to an instant


class Stretch(NamedTuple):
    """A piece, with what happens along it."""

    piece: Piece
    end: float  # where the piece ends, or where it is cut short
    event: int  # the one that falls due there, or NONE
    problem: str | None  # or why the run cannot go past there
    clears: dict[int, float]  # when each Crossing that has fired stops holding
    budgets: dict[int, float]  # of each Hazard, at the start of the piece
    met: tuple[int, ...] = ()  # the Crossings that turn true at its end


class Departure(NamedTuple):
    """The state from which a run set out to wait for an event that may never come."""

    now: float
    time: float
    undecided: int
    stretch: Stretch | None
    tables: dict[str, np.ndarray]


class Flows:
    """Serves one state. A Crossing's timer has a `rate` of 1 from its firing until it stops holding."""

    def __init__(self, plan: Plan, state: State) -> None:
        lowered = plan.lowered
        net = lowered.net
        self.plan, self.state = plan, state
        self.rows = {name: row for row, name in enumerate(net.flows)}
        self.cells = [lowered.cell_of[name] for name in net.flows]
        self.rates = [self._smooth(rate, f"the flow of {name!r}") for name, rate in net.flows.items()]
        self.next_piece = (
            solved_piece if any(moves(rate, self.rows) for rate in net.flows.values()) else straight_piece
        )
        self.autonomous = not any(rate.uses("time") for rate in net.flows.values())
        self.crossings: dict[int, Boundary] = {}
        self.hazards: dict[int, Formula] = {}
        for e in np.flatnonzero(state.arrays["events"]["kind"] == EXTERNAL).tolist():
            event = net.events[lowered.event_names[e]]
            if isinstance(event.delay, Crossing):
                self.crossings[e] = Boundary.of(event.delay.args[0], self._formula, self.rows)
            else:
                self.hazards[e] = self._smooth(
                    event.delay.args[0], f"event {event.name!r}: a Hazard without a bound"
                )
        self.watches = Watches(plan, self._formula)
        self.epoch = (-1, -1)
        self.stretch: Stretch | None = None
        self.departure: Departure | None = None
        self.met_at: dict[int, float] = {}  # when the flow last made each Crossing true
        self.met_with: dict[int, tuple[float, float]] = {}  # the time of that instant, and the gap then
        self.diagnostics = Diagnostics(self.rates)

    def _formula(self, expr: Expr) -> Formula:
        cells = ChainMap[Any, int](self.plan.total_cells, self.plan.lowered.cell_of)  # type: ignore[arg-type]
        return as_formula(expr, cells, self.rows)

    def _smooth(self, expr: Expr, role: str) -> Formula:
        if (jump := jump_in(expr, self.rows)) is not None:
            raise NetError(
                f"{role} is integrated, so it must not jump between firings, but {jump} can; "
                "let a Crossing or a timed event change a place, and read that"
            )
        return self._formula(expr)

    def under(self, plan: Plan, state: State) -> Flows:
        """Return flows that go on from here for another plan or state."""
        twin = copy.copy(self)
        twin.plan, twin.state = plan, state
        twin.watches = Watches(plan, twin._formula)
        if plan.total_cells != self.plan.total_cells:
            twin.stretch = None  # its copy of the cells lacks a total
        twin.met_at, twin.met_with, twin.departure = dict(self.met_at), dict(self.met_with), None
        return twin

    def _running(self, events: dict[int, Boundary] | dict[int, Formula]) -> list[int]:
        status = self.state.arrays["timers"]["status"]
        return [e for e in events if status[e] == RUNNING]

    def _point(self) -> Point:
        cells = self.state.arrays["cells"]["value"].copy()
        return Point(cells, cells[self.cells], self.state.now)

    @np.errstate(all="ignore")
    def due_now(self) -> int:
        """Return an event that is due in the present marking and not yet known to be, or NONE."""
        timers, point = self.state.arrays["timers"], self._point()
        for e in self._running(self.crossings):
            gap = self.crossings[e].gap.value(point)
            if not self.crossings[e].holds(gap) and self.met_with.get(e) != (point.time, gap):
                timers["rate"][e] = 0
            elif timers["rate"][e] == 0:
                return e
        return next((e for e in self._running(self.hazards) if timers["budget"][e] <= 0), NONE)

    def move(self, landmark: float) -> float:
        """Move towards a landmark or the next firing, and return the time reached. That may fall short."""
        with np.errstate(all="ignore"):
            return self._move(landmark)

    def _move(self, landmark: float) -> float:
        s = self.state
        goal = min(landmark, s.next_time)
        awaited = self._running(self.crossings) or self._running(self.hazards) or self.watches.undecided(s)
        if goal <= s.now or (goal == math.inf and not awaited):
            return max(goal, s.now)
        self._note_firings()
        if goal < math.inf:
            self.departure = None
        elif self._waits_in_vain():
            return goal
        stretch = self._stretch()
        arrives = self._arrives(stretch, goal)
        last = stretch.end if arrives else min(goal, stretch.end)
        end = self.watches.first_met(s, stretch.piece, s.now, last)
        if end == goal < s.next_time and not arrives:
            end = self.watches.met_at_end(s, stretch.piece, end)
        for watch in self.watches.undecided(s):
            self.diagnostics.check_condition(watch, stretch.piece, s.now, end)
        self._arrive(stretch, end)
        if end == stretch.end and stretch.problem:
            if goal > end * (1 + SAME_INSTANT):
                raise located(self.plan, s, stretch.event, stretch.problem, end)
            return goal  # the run need not go past the problem
        if end == stretch.end and arrives:
            s.next_time, s.next_event = min(end, goal), stretch.event
            self._meet(stretch)
        return min(end, goal)

    def _arrives(self, stretch: Stretch, goal: float) -> bool:
        """Tell whether an event falls due by a goal. One that only errors make late does."""
        if stretch.event == NONE or stretch.problem or stretch.end > goal * (1 + _LOOK_AHEAD):
            return False
        piece = stretch.piece
        return stretch.end <= goal * (1 + SAME_INSTANT) or any(
            piece.is_noise(self.crossings[e].gap, goal) for e in stretch.met
        )

    def _note_firings(self) -> None:
        """Forget what a firing, or a change from outside, has made void."""
        s = self.state
        if self.epoch[1] != s.disturbances:
            self.met_at, self.met_with = {}, {}
        if self.epoch != (s.firings, s.disturbances):
            self.epoch, self.stretch, self.departure = (s.firings, s.disturbances), None, None

    def _waits_in_vain(self) -> bool:
        """Tell whether a wait with no end has lasted for ever, and if so go back to where it began."""
        s = self.state
        if self.departure is None or self.departure.undecided != s.undecided:
            tables = {name: s.arrays[name].copy() for name in ("cells", "verdicts", "timers")}
            self.departure = Departure(s.now, s.time, s.undecided, self.stretch, tables)
        if s.now < _NEVER:
            return False
        s.now, s.time, _, self.stretch, tables = self.departure
        for name, table in tables.items():
            s.arrays[name][:] = table
        return True

    def _meet(self, stretch: Stretch) -> None:
        """Put places on the levels that they have reached, and refuse Zeno's endless series of crossings."""
        s, e = self.state, stretch.event
        name = self.plan.lowered.event_names[e]
        self.diagnostics.check_wait(e, name, self.crossings.get(e), stretch.piece, stretch.end)
        for e in stretch.met:
            if 0 < stretch.end - self.met_at.get(e, -math.inf) <= SAME_INSTANT * stretch.end:
                problem = "its crossings come ever faster and time stops; let one switch the flow off"
                raise located(self.plan, s, e, problem, stretch.end)
            self.met_at[e] = stretch.end
            self.diagnostics.check_crossing(
                self.plan.lowered.event_names[e], self.crossings[e], stretch.piece, stretch.end
            )
        if stretch.met:
            point = on_levels(
                self._point()._replace(time=stretch.end), [self.crossings[e] for e in stretch.met]
            )
            s.arrays["cells"]["value"][self.cells] = point.flowing
            point = point._replace(time=s.next_time)
            self.met_with |= {e: (point.time, self.crossings[e].gap.value(point)) for e in stretch.met}

    def _arrive(self, stretch: Stretch, time: float) -> None:
        s, piece = self.state, stretch.piece
        timers = s.arrays["timers"]
        self.watches.record(s, piece, s.now, time)
        s.arrays["cells"]["value"][self.cells] = piece.at(time)
        for e, cleared in stretch.clears.items():
            timers["rate"][e] *= cleared > time
        for e, budget in stretch.budgets.items():
            rate = piece.curve(self.hazards[e], timers["set_at"][e])
            fires = e == stretch.event and time == stretch.end and not stretch.problem
            timers["budget"][e] = 0.0 if fires else budget - integrals.integral(rate, piece.start, time)

    def _stretch(self) -> Stretch:
        """Return the stretch that the present lies in."""
        s, old = self.state, self.stretch
        if old is not None and s.now < old.end:
            return old
        point, limit = self._point(), s.next_time * (1 + SAME_INSTANT)
        try:
            if old and old.piece.at_rest and self.autonomous:
                piece = still_piece(point, min(_REST * s.now, limit))
            else:
                piece = self.next_piece(self.rates, point, limit, old and old.piece.next_length)
        except chebyshev.Undefined:
            names = brief(", ".join(map(repr, self.rows)))
            problem = f"the flow of {names} cannot be followed: it is not finite, or too steep"
            return Stretch(still_piece(point, s.now), s.now, NONE, problem, {}, {})
        self.stretch = self._search(piece)
        return self.stretch

    def _search(self, piece: Piece) -> Stretch:
        """Cut a piece short at the first event that falls due along it."""
        timers = self.state.arrays["timers"]
        budgets = {e: float(timers["budget"][e]) for e in self._running(self.hazards)}
        # A crossing just past the end may belong to an instant at the end.
        beyond = min(_LOOK_AHEAD * piece.end, 1e-3 * (piece.end - piece.start))
        stretch = Stretch(piece, piece.end + beyond, NONE, None, {}, budgets)
        for e in (*self._running(self.crossings), *budgets):
            problem = None
            try:
                time = self._spends(stretch, e) if e in budgets else self._crosses(stretch, e)
            except chebyshev.Undefined as undefined:
                time = undefined.time
                problem = (
                    "the hazard rate turns negative or is not finite"
                    if e in budgets
                    else "its condition is not finite"
                )
            # A problem gives way to an event of the same instant, which may put it right.
            if time * (1 + SAME_INSTANT * bool(problem and stretch.event != NONE)) <= stretch.end:
                stretch = stretch._replace(end=time, event=e, problem=problem)
        if stretch.event == NONE:
            return stretch._replace(end=piece.end)
        return (
            self._with_ties(stretch) if stretch.event in self.crossings and not stretch.problem else stretch
        )

    def _with_ties(self, stretch: Stretch) -> Stretch:
        """Let a stretch that ends at a crossing go on to the last one of that instant."""
        piece, met = stretch.piece, {stretch.event: stretch.end}
        early, late = max(math.nextafter(stretch.end, 0), piece.start), stretch.end * (1 + SAME_INSTANT)
        for e in self._running(self.crossings):
            if e not in met and (time := self.crossings[e].met_between(piece, early, late)) is not None:
                met[e] = time
        return stretch._replace(end=max(met.values()), met=tuple(met))

    def _crosses(self, stretch: Stretch, e: int) -> float:
        boundary, piece = self.crossings[e], stretch.piece
        self.diagnostics.note_gap(e, boundary, piece)
        if not self.state.arrays["timers"]["rate"][e]:
            return next(boundary.flips(piece, piece.start, stretch.end), math.inf)
        # It may have fired a little before its time, or have held for that instant alone.
        start = min(max(piece.start, self.met_at.get(e, 0.0)), stretch.end)
        flips = boundary.flips(piece, start, stretch.end)
        stretch.clears[e] = next(flips, math.inf) if boundary.holds_at(piece.point(start)) else start
        return next(flips, math.inf)

    def _spends(self, stretch: Stretch, e: int) -> float:
        piece = stretch.piece
        rate = piece.curve(self.hazards[e], self.state.arrays["timers"]["set_at"][e])
        return integrals.time_to_spend(rate, stretch.budgets[e], piece.start, min(stretch.end, piece.end))
