"""Solving a net: which process each measure needs, and which method."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, NetError
from petrigsmp.common.resources import memory_for
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import Options, check_options, check_whole, default_measures
from petrigsmp.exact.chains.stationary import Solver
from petrigsmp.exact.distributions import quadrature
from petrigsmp.exact.process import Process, Task
from petrigsmp.exact.rewards.long_run import LongRun
from petrigsmp.exact.rewards.transient import curves
from petrigsmp.exact.solution import Solution
from petrigsmp.exact.states.explorer import MAX_STATES
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import ZERO, Expr, Op
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net, unfolded


@memory_for("the solution")
def solve(
    net: Net,
    measures: Any = None,
    *,
    until: float | None = None,
    params: Mapping[Any, float] | None = None,
    times: Any = None,
    observe: Any = None,
    max_states: int = MAX_STATES,
    progress: bool | None = None,
) -> Solution:
    """Compute the expected values of measures, without simulating.

    A Markov net is solved up to a time or in the long run. A semi-Markov net is solved in the long run, as
    is one that runs at most one clock that is not memoryless at a time. Small probabilities keep their
    relative accuracy.

    Parameters
    ----------
    measures, params
        As for `simulate`. `Reached` and `HittingTime` need only the markings before they are decided.
    until
        The time at which the runs end. Left out, it is the last of `times`, or else the long run.
    times, observe
        The times of the solution's `curves` and `samples`, and what to sample in place of every place.
    max_states
        The most markings to search.
    progress
        Whether to show a bar. By default one appears on a terminal after a second.

    Raises
    ------
    AnalysisError
        If no method suits the net or a measure, or if one cannot vouch for its accuracy.

    Examples
    --------
    >>> net = pg.Net("M/M/1/3")
    >>> queue = net.place("queue", capacity=3)
    >>> arrive = net.event("arrive", pg.Exponential(rate=1), outputs=queue)
    >>> serve = net.event("serve", pg.Exponential(rate=2), inputs=queue)
    >>> round(15 * pg.solve(net, {"full": queue == 3})["full"], 9)
    1.0
    """
    net = unfolded(net)
    options = check_options(net, measures, until=until, params=params, times=times, observe=observe)
    timed = options.until < math.inf
    if times is not None and not timed:
        raise NetError("times needs a finite until, or at least one time")
    asked = _checked_measures(net, options)
    limit = check_whole(max_states, "max_states", 1)
    task = Task(net.copy(), options.params, timed, limit, progress, Solver(progress))
    check = Checker(net, strict=False)
    observed = {k: check.expr(x, f"observe {k!r}") for k, x in (options.questions.observe or {}).items()}
    groups = _by_cut(asked, needs_whole=bool(observed) or not asked)
    solution = Solution(task, options)
    solution._values = dict.fromkeys(asked, math.nan)
    for key, (cut, some) in groups.items():
        sampled = observed if key == ZERO.key else {}
        process = Process(task, [*_expressions(some), *sampled.values()], cut)
        if key == ZERO.key and not process.graph.explorer.forgotten:
            solution._whole = process
        if timed:
            _answer_until(solution, process, some, sampled)
        else:
            _answer_long_run(solution, process, some)
        _describe(solution, process)
    return solution


def _checked_measures(net: Net, options: Options) -> dict[str, Measure]:
    given, check = options.questions.measures, Checker(net, strict=False)
    measures = default_measures(net) if given is None else given
    problems = {}
    for name, measure in measures.items():
        check.measure(measure, name)
        if problem := _why_unsolved(measure, options.until):
            problems[name] = f"measure {name!r}: {problem}, or estimate it with replicate"
    for problem in problems.values():
        if given is not None or len(problems) == len(measures):
            raise AnalysisError(problem)
        warn(f"leaving out {problem}")
    return {name: measure for name, measure in measures.items() if name not in problems}


def _why_unsolved(measure: Measure, until: float) -> str:
    if isinstance(measure, kinds.Maximum):
        return "a Maximum has no exact method; ask whether a level is Reached"
    if isinstance(measure, kinds.Sojourn) and measure.quantile is not None:
        return "a quantile of a Sojourn has no exact method; ask for its mean"
    if isinstance(measure, kinds.Sojourn | kinds.HittingTime) and until < math.inf:
        return f"a {type(measure).__name__} is solved only in the long run; leave out until= and times="
    return ""


def _by_cut(
    measures: dict[str, Measure], needs_whole: bool
) -> dict[Hashable, tuple[Expr, dict[str, Measure]]]:
    """Group measures by the condition under which the rest of a run no longer matters to them."""
    groups: dict[Hashable, tuple[Expr, dict[str, Measure]]] = {ZERO.key: (ZERO, {})} if needs_whole else {}
    for name, measure in measures.items():
        cut: Expr = ZERO
        if isinstance(measure, kinds.Reached | kinds.HittingTime):
            cut = Op("or", [ZERO, *[condition != 0 for condition in measure.args]])
        groups.setdefault(cut.key, (cut, {}))[1][name] = measure
    return groups


def _expressions(measures: dict[str, Measure]) -> list[Expr]:
    return [expr for measure in measures.values() for expr in measure.args]


def _answer_long_run(solution: Solution, process: Process, measures: dict[str, Measure]) -> None:
    long_run = LongRun(process)
    for name, measure in measures.items():
        try:
            solution._values[name], note = long_run.answer(measure)
        except AnalysisError as error:
            raise AnalysisError(f"measure {name!r}: {error}") from None
        if note:
            solution.notes[name] = note


def _answer_until(
    solution: Solution, process: Process, measures: dict[str, Measure], observed: dict[str, Expr]
) -> None:
    times = np.append([] if solution.times is None else solution.times, [solution.until])
    asked = [*measures.items(), *[(name, kinds.Final(expr)) for name, expr in observed.items()]]
    found = curves(process, asked, times)
    for name, curve in zip(measures, found, strict=False):
        solution._values[name] = float(curve[-1])
        if solution.until == 0 and math.isnan(curve[-1]):
            solution.notes[name] = "there is no time to average over"
        if solution.times is not None:
            solution._curves[name] = curve[:-1]
    solution._samples |= {
        name: curve[:-1] for name, curve in zip(observed, found[len(measures) :], strict=True)
    }


def _describe(solution: Solution, process: Process) -> None:
    solver = process.task.solver
    if any(law.parts for clocks in process.clocks for law in clocks.laws.values()):
        solver.methods["quadrature"], solver.error = None, max(solver.error, quadrature.TOLERANCE)
    solution.methods, solution.error = tuple(solver.methods), solver.error
    solution.n_markings = max(solution.n_markings, process.graph.size)
    if solution.kind != "Markov regenerative" and process.kind != "Markov":
        solution.kind = process.kind
