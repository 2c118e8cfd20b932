"""An unbounded net up to a time, by finite state projection (Munsky and Khammash, 2006).

The search stops where a place passes a bound, and a run that comes there stays there. The probability of
that is *lost*: no other probability is off by more. The bounds through which it is lost are raised until
it is negligible beside every value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError, listed, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.exact.process import Process, Task
from petrigsmp.exact.rewards.transient import curves
from petrigsmp.exact.states.draws import UnboundedDraw
from petrigsmp.exact.states.explorer import TooManyMarkings, counters
from petrigsmp.exact.structure.semiflows import invariants
from petrigsmp.net import fn
from petrigsmp.net import measures as kinds
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import ZERO, Expr, Op
from petrigsmp.net.measure_arithmetic import Constant, accumulates
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net

TOLERANCE = 1e-10
_TOLERABLE = 1e-3  # where the bounds can rise no further
_FIRST_LOOK = 100_000  # a net with no more markings is solved whole
_TAIL = 1e-20  # of a Poisson or geometric draw, which is lost too
_FIRST_LOOK_WITH_DRAWS = 200  # each of their values takes a call to Python, in each marking
# Work is counted in multiplications, of which a core does about 1e9 a second.
_LITTLE_WORK, _MOST_WORK, _WORK_OF_A_STEP, _WORK_OF_A_DRAW = 3e8, 2e11, 20_000, 20_000
_EXPLOSIVE_SPAN = 1000

# Given a process and some expressions, the expected value of each by time, and each term with its values.
Answer = Callable[[Process, list[Expr]], tuple[list[np.ndarray], list[tuple[Measure, np.ndarray]]]]


class Projection(NamedTuple):
    """A solved process, with the probability that it lost and the relative error that this may leave."""

    process: Process
    lost: float = 0.0
    error: float = 0.0


def up_to_a_time(
    task: Task, net: Net, expressions: Sequence[Expr], cut: Expr, whole: bool, until: float, answer: Answer
) -> Projection:
    """Answer on all the markings if they are finite, and else on enough of them. `net` is the user's own."""
    try:
        return _all_or_enough(task, net, expressions, cut, whole, until, answer)
    except UnboundedDraw:
        found = _all_or_enough(task._replace(tail=_TAIL), net, expressions, cut, whole, until, answer)
    return found._replace(lost=found.lost + _TAIL * (1 + _fastest(found.process) * until))


def _all_or_enough(
    task: Task, net: Net, expressions: Sequence[Expr], cut: Expr, whole: bool, until: float, answer: Answer
) -> Projection:
    def on_all(most: int) -> Projection:
        process = Process(task._replace(max_states=most), expressions, cut, whole)
        answer(process, [])
        return Projection(process)

    with suppress(TooManyMarkings):
        return on_all(min(task.max_states, _FIRST_LOOK_WITH_DRAWS if task.tail else _FIRST_LOOK))
    unread = set() if whole else counters(task.net, [*expressions, cut])
    places = [name for name in _may_grow(net, task.params) if name not in unread]
    if not places:
        return on_all(task.max_states)
    if not task.tail and _are_held_back(net, places):
        with suppress(TooManyMarkings):
            return on_all(task.max_states)
    try:
        return _Growth(task, places, expressions, cut, whole, until, answer).solve()
    except _TooMuchWork as error:
        if not task.tail:
            with suppress(TooManyMarkings):  # a guard or a rate may bound the places after all
                return on_all(task.max_states)
        raise AnalysisError(str(error)) from None


def _fastest(process: Process) -> float:
    """Return the greatest total rate of a tangible marking."""
    graph = process.graph
    return float(np.bincount(graph.sources, graph.amounts, graph.size)[~graph.vanishing].max(initial=0))


def _may_grow(net: Net, params: dict[str, float]) -> list[str]:
    """Return the places without a capacity that are in no weighted sum which never rises."""
    from scipy.optimize import linprog

    found, bounded = invariants(net, params=params), set()
    if size := len(found.rows):  # each weight is a part up to 1, which is maximized, and the rest
        gains = sparse.hstack([found.incidence.T] * 2)
        ranges = [(0, 1)] * size + [(0, None)] * size
        best = linprog(np.repeat([-1, 0], size), gains, np.zeros(gains.shape[0]), bounds=ranges)
        bounded = {name for name, weight in zip(found.rows, best.x, strict=False) if weight > 0.5}
    return [name for name, place in net.places.items() if place.capacity is None and name not in bounded]


def _are_held_back(net: Net, places: list[str]) -> bool:
    """Tell whether each event that can add to one of some places has a guard or an inhibitor on it."""
    for event in net.events.values():
        free = set(places).difference(event.inhibitors, () if event.guard is None else event.guard.names)
        changes = (change for case in outcomes(event) for name, change in case.items() if name in free)
        if any(change.shift > 0 or not change.is_constant for change in changes):
            return False
    return True


class _TooMuchWork(AnalysisError):
    pass


@dataclass
class _Bound:
    """An expression may be at most `span` above its `initial` value."""

    name: str
    expr: Expr
    initial: float
    span: float
    last: tuple[float, float] = (0.0, 0.0)  # the span before, and what was lost then

    @property
    def passed(self) -> Expr:
        return self.expr > math.floor(self.initial + self.span)

    def raise_towards(self, goal: float, lost: float) -> None:
        """Extrapolate the logarithm of what is lost, but at most double the span."""
        (before, lost_before), more = self.last, self.span
        if lost_before > 2 * lost:
            more = math.log(lost / goal) * (self.span - before) / math.log(lost_before / lost)
        self.last = self.span, lost
        self.span += min(max(more + 1, self.span / 16), self.span)


def _first_bounds(task: Task, places: list[str]) -> list[_Bound]:
    """Return a bound for each place or family and, where those would span a large box, one for their sum."""
    net, families = task.net, dict[str, list[str]]()
    values = {name: param.value for name, param in net.params.items()} | task.params
    sizes = {name: abs(net.places[name]) if net.places[name].real else net.places[name] for name in places}
    initial = {name: abs(value_or(net.places[name].tokens, values, 0.0)) for name in places}
    for name in places:
        families.setdefault(name.split("[")[0], []).append(name)
    parts = [
        (repr(family), fn.max(map(sizes.get, names)), max(map(initial.__getitem__, names)))  # type: ignore[arg-type]
        for family, names in families.items()
    ]
    if len(places) > 2:
        parts.append(("their sum", fn.sum(sizes.values()), sum(initial.values())))
    return [_Bound(name, expr, start, 4 + 4 * math.sqrt(start)) for name, expr, start in parts]


class _Growth:
    """Solves within ever higher bounds."""

    def __init__(
        self,
        task: Task,
        places: list[str],
        expressions: Sequence[Expr],
        cut: Expr,
        whole: bool,
        until: float,
        answer: Answer,
    ) -> None:
        self.task, self.places, self.expressions, self.cut = task, places, expressions, cut
        self.whole, self.until, self.answer = whole, until, answer
        self.bounds = _first_bounds(task, places)
        self.best: Projection | None = None
        self.state = ""  # of the best, in words
        self._times_inside: list[float] = []

    def solve(self) -> Projection:
        is_enough = False
        while True:
            passed = [bound.passed for bound in self.bounds]
            beyond = Op("or", [ZERO, *passed])
            watched = [fn.where(self.cut, 0, x) for x in (beyond, *passed)]
            try:
                process = Process(self.task, [*self.expressions, *watched], self.cut | beyond, self.whole)
            except TooManyMarkings as error:
                return self._best_if_tolerable(error, f"higher bounds give too many markings: {error}")
            if (work := self._work(process)) > _MOST_WORK:
                return self._best_if_tolerable(_TooMuchWork(), "higher bounds would take too long")
            (lost, *through), terms = self.answer(process, watched)
            needs = [_Need.of(process, *term, lost, self.until, self.places) for term in terms]
            before, self.best = (
                self.best,
                Projection(process, lost[-1], max([0.0, *(x.error for x in needs)])),
            )
            self.state = listed(
                f"{bound.name} up to {bound.initial + bound.span:,.0f}" for bound in self.bounds
            )
            excess = max([lost[-1] / TOLERANCE, *(need.excess for need in needs)])
            is_enough = max([lost[-1], *(need.error_of_size for need in needs)]) <= TOLERANCE
            if excess <= 1 or (is_enough and work > _LITTLE_WORK):
                return self.best
            if before is not None and lost[-1] > 0.9 * before.lost:
                self._refuse_explosion(process, watched[0])
            self._raise_bounds([float(x[-1]) for x in through], lost[-1] / excess)

    def _raise_bounds(self, through: list[float], goal: float) -> None:
        goal = max(goal / (2 * len(self.bounds)), math.ulp(0.0))
        for bound, lost in zip(self.bounds, through, strict=True):
            # A bound that loses far less than another will lose more or less once that one has risen.
            if lost >= max(goal, 1e-4 * max(through)):
                bound.raise_towards(goal, lost)
        if len(self.places) > 2:
            self.bounds[-1].span = max(bound.span for bound in self.bounds)

    def _work(self, process: Process) -> float:
        graph, steps = process.graph, _fastest(process) * self.until
        search = len(graph.amounts) * _WORK_OF_A_DRAW if self.task.tail else 0.0
        return search + min(steps * (len(graph.amounts) + graph.size + _WORK_OF_A_STEP), 4.0 * graph.size**3)

    def _refuse_explosion(self, process: Process, beyond: Expr) -> None:
        """A net explodes if the times that it takes to double its tokens have a finite sum."""
        assert self.best is not None
        span = max(bound.span for bound in self.bounds)
        if span < _EXPLOSIVE_SPAN / 8 or process.clocks or self.best.process.graph.size > 100 * span:
            return
        (outside,) = curves(process, [("lost", kinds.Integral(beyond))], np.array([self.until]))
        self._times_inside.append(self.until - outside[0])
        gains = np.diff(self._times_inside[-4:])
        if span >= _EXPLOSIVE_SPAN and len(gains) == 3 and (gains[1:] < 0.75 * gains[:-1]).all():
            raise AnalysisError(
                f"the net seems to explode by time {self.until:g}, with probability {self.best.lost:.2g}: "
                f"the tokens of {quoted(self.places)} double ever faster, and with {self.state} that much is "
                "still lost. Ask whether a level is Reached, or end the runs there with stop="
            )

    def _best_if_tolerable(self, error: AnalysisError, why: str) -> Projection:
        if self.best is None:
            raise type(error)(str(error) or why) from None
        lost, relative = self.best.lost, self.best.error
        facts = f"with {self.state}, a probability of {lost:.2g} is lost by time {self.until:g}"
        if lost <= _TOLERABLE < relative:
            facts += ", and a mean has not settled, so that it may be infinite"
        if max(lost, relative) > _TOLERABLE:
            raise type(error)(
                f"the net is unbounded: {facts}; {why}. Ask for an earlier time, or estimate with replicate"
            ) from None
        if max(lost, relative) > TOLERANCE:
            warn(f"{facts}, which may leave a relative error of {relative:.1g}; {why}")
        return self.best


class _Need(NamedTuple):
    """What the lost runs may have added to a term, if they stayed of the size of those that were kept."""

    error: float  # relative, at the worst of the times at which the term is not 0
    error_of_size: float  # the same, unless the term is a probability, which `lost` itself bounds
    excess: float  # by what factor less should be lost

    @classmethod
    def of(
        cls,
        process: Process,
        term: Measure,
        values: np.ndarray,
        lost: np.ndarray,
        until: float,
        places: list[str],
    ) -> _Need:
        if isinstance(term, Constant | kinds.Distribution) or not lost[-1]:
            return cls(0.0, 0.0, 0.0)
        size = _largest_rate(process, term) * (until if accumulates(term) else 1.0)
        known = np.isfinite(values) & (values != 0)
        error = float((size * lost[known] / np.abs(values[known])).max(initial=0))
        # The bounds may hide all of a value. Under general clocks, to look further is seldom worth its cost.
        if values[-1] == 0 and (not process.clocks or any(x in places for a in term.args for x in a.names)):
            return cls(error, 0.0, 1e100)
        of_size = size * lost[-1] / max(np.abs(values[known]).max(initial=0), 1.0)
        return cls(error, of_size, min(error / TOLERANCE, 1e100))


def _largest_rate(process: Process, term: Measure) -> float:
    """Return the most that a term gains in a unit of time, or is worth, in a marking."""
    graph, tangible = process.graph, ~process.graph.vanishing
    if isinstance(term, kinds.Reached):
        return 1.0
    if isinstance(term, kinds.OfEvent | kinds.Episodes):
        fastest = _fastest(process)
        if not isinstance(term, kinds.Tally):
            return fastest
        noted = np.bincount(graph.sources, process.stands_for(term.events)[graph.labels], graph.size) > 0
        noted = noted if term.where is None else process.values(term.where, noted) != 0
        return float(fastest * np.abs(process.values(term.expr, noted)).max())
    return float(np.abs(process.values(term.args[0], tangible)).max())
