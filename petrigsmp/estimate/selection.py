"""Choosing the best point of a sweep among those that meet some constraints.

Bonferroni's inequality shares the risk among the errors that would make a statement false. A constraint at a
point can be misjudged in one direction only, as it is in truth either met or not. And the true best can be
wrongly beaten by each of the other points, as in the screening of Nelson, Swann, Goldsman and Song (2001).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief, listed, naming, suggestion, unknown
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.estimate.intervals import Estimate, exact_estimate, rounded
from petrigsmp.estimate.joint_bounds import bounds, is_exact, is_surely_less
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.stopping_rule import check_goal
from petrigsmp.net.arithmetic import NotKnown, value_of
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Expr, Name, as_expr, as_number
from petrigsmp.net.families.subscripts import Member
from petrigsmp.net.net import Net, unfolded

Point = dict[str, float]
MEETS, FAILS, UNDECIDED = "meets", "fails", "undecided"


class Constraint(NamedTuple):
    """A measure must lie between two limits, of which one is infinite."""

    measure: str
    least: float
    most: float

    def verdict(self, low: float, high: float) -> str:
        if self.least <= low and high <= self.most:
            return MEETS
        return FAILS if high < self.least or low > self.most else UNDECIDED

    def __str__(self) -> str:
        return f"{self.measure} {f'>= {self.least:g}' if self.most == math.inf else f'<= {self.most:g}'}"


class Selection(Tabular):
    """What `Sweep.best` found. It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    With probability `confidence`, all of this is true at once: the points in `meets` meet the constraints,
    those in `fails` do not, and the true best of the sweep is `point` or one of its `rivals`.

    Attributes
    ----------
    point, index, results
        The best of the points that surely meet the constraints, its index in the sweep, and its `Results`.
        They are None if no point surely does.
    rivals
        The other points that may be the true best, the most promising first.
    meets, fails, undecided
        The points by what is known of their constraints.
    certain
        Whether there is a best point, and it has no rival.
    """

    _is_exact = False

    def __init__(
        self,
        points: list[Point],
        results: Sequence[Results],
        objective: Objective,
        constraints: list[Constraint],
        confidence: float,
    ) -> None:
        self._points, self._objective, self._constraints = points, objective, constraints
        self.approximation = results[0].approximation
        self.confidence, costs = confidence, objective.estimates
        self._estimates = [[each[constraint.measure] for constraint in constraints] for each in results]
        errors = sum(not is_exact(estimate) for row in self._estimates for estimate in row)
        errors += 0 if all(map(is_exact, costs)) else len(points) - 1
        self._is_exact = not errors and all(map(is_exact, costs))
        risk = (1 - confidence) / max(errors, 2)
        self._bounds = [[bounds(estimate, risk) for estimate in row] for row in self._estimates]
        self._verdicts = list(map(self._verdict, self._bounds))
        ranked = sorted(range(len(points)), key=objective.rank)
        sure = [i for i in ranked if self._verdicts[i] == MEETS and math.isfinite(costs[i].value)]
        self.index = sure[0] if sure else None
        self._rivals = [
            i
            for i in ranked
            if i != self.index
            and self._verdicts[i] != FAILS
            and not any(objective.beats(j, i, risk) for j in sure)
        ]
        self.point = points[sure[0]] if sure else None
        self.results = results[sure[0]] if sure else None
        self.rivals = [points[i] for i in self._rivals]
        self.meets, self.fails, self.undecided = (
            [point for point, found in zip(points, self._verdicts, strict=True) if found == verdict]
            for verdict in (MEETS, FAILS, UNDECIDED)
        )
        self.certain = bool(sure) and not self.rivals

    def _verdict(self, limits: list[tuple[float, float]]) -> str:
        found = {each.verdict(*pair) for each, pair in zip(self._constraints, limits, strict=True)}
        return FAILS if FAILS in found else UNDECIDED if UNDECIDED in found else MEETS

    def _sheet(self) -> Sheet:
        columns = [self._objective.title]
        columns += [f"{each}: {part}" for each in self._constraints for part in ("value", "low", "high")]
        columns += ["constraints", "standing"]
        titles = [f"param {name}" if name in columns else name for name in self._points[0]]
        standings, rows = {self.index: "best"} | dict.fromkeys(self._rivals, "rival"), []
        for i, point in enumerate(self._points):
            limits = zip(self._estimates[i], self._bounds[i], strict=True)
            numbers = [x for estimate, pair in limits for x in (estimate.value, *pair)]
            cost = self._objective.estimates[i].value
            rows.append([*point.values(), cost, *numbers, self._verdicts[i], standings.get(i, "")])
        facts = {name: getattr(self, name) for name in ("point", "index", "certain", "rivals", "confidence")}
        sheet = Sheet(self._heading(), [*titles, *columns], rows, facts, self._notes(), len(titles))
        return sheet.marked(self.approximation)

    def _display(self) -> Sheet:
        sheet = self._sheet()
        width = 1 if self._is_exact and not self.approximation else 3
        columns = [title for each in self._constraints for title in (str(each), "low", "high")[:width]]
        kept = sheet.keys + 1
        rows = []
        for i, row in enumerate(sheet.rows):
            cost, limits = self._objective.estimates[i], zip(self._estimates[i], self._bounds[i], strict=True)
            cells = [cell for estimate, pair in limits for cell in _with_bounds(estimate, pair)[:width]]
            rows.append([*row[: sheet.keys], *rounded(cost, cost.value), *cells, *row[-2:]])
        return sheet._replace(columns=[*sheet.columns[:kept], *columns, *sheet.columns[-2:]], rows=rows)

    def _heading(self) -> str:
        if self.point is None:
            found = f"no point {'is sure to meet' if self.undecided else 'meets'} the constraints"
            found = found if not self.meets else "no point that meets the constraints has an objective"
        else:
            found = f"best{'' if self.certain else ' so far'}: {shown(self.point)}"
        level = f" ({100 * self.confidence:g}% confidence in all statements together)"
        return found + level * (not self._is_exact)

    def _notes(self) -> list[str]:
        notes = []
        if self.rivals:
            rivals = listed(list(map(shown, self.rivals)), joint="; ")
            notes.append(f"not ruled out as the best: {rivals}")
        for i, verdict in enumerate(self._verdicts):
            if verdict != UNDECIDED and i != self.index and i not in self._rivals:
                continue
            names = [self._objective.title, *(each.measure for each in self._constraints)]
            estimates = dict(zip(names, [self._objective.estimates[i], *self._estimates[i]], strict=True))
            notes += [
                f"at {shown(self._points[i])}: {name!r} {estimate.note}"
                for name, estimate in estimates.items()
                if estimate.note
            ]
        return notes


def _with_bounds(estimate: Estimate, pair: tuple[float, float]) -> list[str]:
    """Return a value and its bounds with the digits that mean something. A bound that is lacking is blank."""
    return [rounded(estimate, x)[0] if math.isfinite(x) else "" for x in (estimate.value, *pair)]


class Objective(NamedTuple):
    """What is to be least or most, at each point. A known number is an estimate with no error."""

    title: str
    estimates: list[Estimate]
    is_maximized: bool

    def rank(self, i: int) -> float:
        value = self.estimates[i].value
        return math.inf if math.isnan(value) else -value if self.is_maximized else value

    def beats(self, i: int, j: int, risk: float) -> bool:
        less, more = (j, i) if self.is_maximized else (i, j)
        return is_surely_less(self.estimates[less], self.estimates[more], risk)


def select(
    points: list[Point],
    results: Sequence[Results],
    net: Net | None,
    minimize: Any,
    maximize: Any,
    at_least: Any,
    at_most: Any,
    confidence: Any,
) -> Selection:
    """Do the work of `Sweep.best`."""
    if (minimize is None) == (maximize is None):
        raise NetError("best takes one of minimize= and maximize=")
    title, estimates = _objective(maximize if minimize is None else minimize, points, results, net)
    constraints = [Constraint(name, x, math.inf) for name, x in _limits(at_least, "at_least", results[0])]
    constraints += [Constraint(name, -math.inf, x) for name, x in _limits(at_most, "at_most", results[0])]
    confidence = check_goal(None, None, confidence).confidence
    return Selection(points, results, Objective(title, estimates, minimize is None), constraints, confidence)


def _has(results: Results, name: str) -> bool:
    return name in results or results._is_unseen_value(name)


def _limits(given: Any, role: str, results: Results) -> list[tuple[str, float]]:
    if given is not None and not isinstance(given, Mapping):
        raise NetError(f"{role} takes {{measure: limit}}, not {brief(repr(given))}")
    limits = []
    for key, value in (given or {}).items():
        name = str(getattr(key, "name", key))
        with naming("the limit of", name):
            if not math.isfinite(limit := as_number(value)):
                raise NetError(f"expected a finite number, not {limit}")
        members = [name] if _has(results, name) else [row for row in results if row.startswith(f"{name}[")]
        if not members:
            raise unknown("measure", name, results)
        limits += [(member, limit) for member in members]
    return limits


def _objective(
    given: Any, points: list[Point], results: Sequence[Results], net: Net | None
) -> tuple[str, list[Estimate]]:
    name = getattr(given, "name", given)
    if isinstance(name, str) and _has(results[0], name):
        if name in points[0]:
            raise NetError(f"{name!r} is a measure and a parameter too; give the measure another name")
        return name, [each[name] for each in results]
    known = [each.params | point for point, each in zip(points, results, strict=True)]
    if isinstance(name, str) and name in known[0]:
        values = [each[name] for each in known]
    elif callable(given):
        values = list(map(given, known))
    elif isinstance(given, list | tuple) or np.ndim(given) == 1:
        if len(values := list(given)) != len(points):
            raise NetError(f"the objective has {len(values):,} values for {len(points):,} points")
    else:
        values = _formula(given, known, list(results[0]), net)
    with naming("the", "objective"):
        return "objective", [exact_estimate(x, 0, 1.0) for x in map(as_number, values)]


def _formula(given: Any, known: list[Point], measures: list[str], net: Net | None) -> list[float]:
    """Return a formula's value at each point. Without the net, only the points' own parameters are known."""
    try:
        if net is None:
            expr, usual = _with_members_named(as_expr(given)), {}
        else:
            net = unfolded(net)
            expr = Checker(net, strict=False).expr(given, "it", ())
            usual = {name: net.params[name].value for name in expr.names if name in net.params}
        return [value_of(expr, usual | each) for each in known]
    except (NetError, NotKnown, ArithmeticError, ValueError) as error:
        cause = f"{brief(error.args[0])} is not one of those" if isinstance(error, NotKnown) else str(error)
        cause = cause.removeprefix("it: ")
        if isinstance(given, str) and given.isidentifier() and "did you mean" not in cause:
            cause += suggestion(given, [*measures, *known[0]])
        raise NetError(
            f"the objective {brief(repr(str(given)))} must be one measure, or a formula of the parameters"
            f"{' that the sweep was given' * (net is None)} ({cause}). For a formula of measures, sweep that "
            "as a measure"
        ) from None


def _with_members_named(expr: Expr) -> Expr:
    """Return a formula that reads `staff["night"]` by the name that it has in a point."""
    if isinstance(expr, Member):
        return Name(str(expr).replace("'", "").replace('"', "").replace("`", ""))
    return expr.with_args(list(map(_with_members_named, expr.args))) if expr.args else expr


def shown(point: Point) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())
