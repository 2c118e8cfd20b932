"""`solve`: its arguments, and the solution from one evaluation or from several."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, quoted
from petrigsmp.common.resources import memory_for
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_options, check_whole
from petrigsmp.exact.evaluation import KINDS, Evaluation, Questions, Request, evaluate
from petrigsmp.exact.phases.fitting import MOST_FITTED
from petrigsmp.exact.phases.refinement import Approximation, fit_errors
from petrigsmp.exact.regenerative.general_clocks import without_endless_clocks
from petrigsmp.exact.solution import Solution
from petrigsmp.exact.solvable import solvable_expression, solvable_measures
from petrigsmp.exact.states.explorer import MAX_STATES
from petrigsmp.exact.wording import counted
from petrigsmp.net.expr import ZERO
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.anonymous import anonymous


@memory_for("the solution")
def solve(
    net: Net,
    measures: Any = None,
    *,
    until: float | None = None,
    stop: Any = None,
    params: Mapping[Any, float] | None = None,
    times: Any = None,
    observe: Any = None,
    phases: int | None = None,
    symmetry: bool = True,
    max_states: int = MAX_STATES,
    progress: bool | None = None,
) -> Solution:
    """Compute the expected values of measures, without simulating.

    Any number of exponential delays, Erlang delays and mixtures of those may run at once, beside one other
    clock at a time. With `phases`, the rest are approximated. Up to a time, the net need not be bounded.
    Small probabilities keep their relative accuracy.

    Parameters
    ----------
    measures, stop, params
        As for `simulate`. `Reached` and `HittingTime` need only the markings before they are decided.
    until
        The time at which the runs end. Left out, they end at `stop` or else at the last of `times`.
        With neither, it is the long run.
    times, observe
        The times of the solution's `curves` and `samples`, and what to sample in place of every place.
    phases
        Approximate each delay that has no exact phases by at most this many. The errors are then estimated
        from fits with other numbers of phases.
    symmetry
        Whether to search one marking for all that differ only by interchangeable members of an index.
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
    options = check_options(
        net, measures, until=until, stop=stop, params=params, times=times, observe=observe
    )
    grid, stop = options.times, options.questions.stop
    if grid is not None and options.until == math.inf and (stop is None or not len(grid)):
        raise NetError("times needs a finite until, or at least one time")
    if phases is not None and (phases := check_whole(phases, "phases", 1)) > MOST_FITTED:
        raise NetError(f"phases must be at most {MOST_FITTED}, not {phases}")
    plain = anonymous(without_endless_clocks(net, options.params), "solve", timed=True).copy()
    observed = (options.questions.observe or {}).items()
    questions = Questions(
        net,
        solvable_measures(net, options),
        {name: solvable_expression(net, expr, f"observe {name!r}") for name, expr in observed},
        bool(symmetry),
    )
    ends = None if options.until == math.inf else np.append([] if grid is None else grid, options.until)
    stop = ZERO if stop is None else solvable_expression(net, stop, "stop")
    limit = check_whole(max_states, "max_states", 1)
    request = Request(plain, options.params, ends, stop, phases, limit, progress)
    solution = Solution(request, grid)
    if grid is not None and ends is None:  # the runs go on past the last time, until they stop
        _add(solution, request._replace(ends=np.append(grid, grid[-1])), questions)
        solution._values, solution._errors, solution.notes = {}, {}, {}
        questions = questions._replace(observed={})
    if (whole := _add(solution, request, questions).whole) is not None:
        solution._whole = whole
    return solution


def _add(solution: Solution, request: Request, questions: Questions) -> Evaluation:
    """Put the answers to a request into a solution."""
    found = evaluate(request, questions)
    solution.kind = max(solution.kind, found.kind, key=KINDS.index)
    solution.methods = tuple(dict.fromkeys([*solution.methods, *found.solver.methods]))
    solution.n_markings = max(solution.n_markings, found.n_markings)
    solution.error, solution.lost = max(solution.error, found.solver.error), max(solution.lost, found.lost)
    solution._samples |= {name: curve[:-1] for name, curve in found.samples.items()}
    values, has_curves = _values(found), request.ends is not None and solution.times is not None
    misfits = _misfits(solution, found, questions._replace(observed={}))
    errors = found.errors()
    for name, value in values.items():
        size, misfit = np.abs(np.where(np.isfinite(value), value, 0.0)), misfits.get(name, 0.0)
        error = np.broadcast_to(errors[name] + misfit, size.shape).copy()
        solution._values[name], solution._errors[name] = float(value[-1]), float(error[-1])
        if has_curves:
            solution._curves[name], solution._curve_errors[name] = value[:-1], error[:-1]
        relative = np.divide(misfit, size, out=np.zeros(len(size)), where=size > 0)
        solution.error = max(solution.error, found.solver.error + float(relative.max()))
    for name, _, note in found.rows():
        if solution.until == 0 and math.isnan(values[name][-1]):
            note = "there is no time to average over"
        elif not note and request.stop is not ZERO and math.isnan(values[name][-1]):
            note = "a run can stop at time 0, and then has no average"
        if note:
            solution.notes[name] = note
    return found


def _values(found: Evaluation) -> dict[str, np.ndarray]:
    return {name: np.atleast_1d(value) for name, value, _ in found.rows()}


def _misfits(solution: Solution, found: Evaluation, questions: Questions) -> dict[str, np.ndarray]:
    """Say that a solution is approximate if any delay was fitted, and return the errors that come of that."""
    request, fitted = found.request, [] if found.expansion is None else found.expansion.fitted
    if not fitted or request.phases is None:
        return {}
    solution.approximation = (
        f"at most {counted(request.phases, 'phase')} for {quoted((x.name for x in fitted), 3)}"
    )
    if found.doubt:
        warn(found.doubt)

    def refitted(phases: int, max_states: int) -> Approximation:
        return _approximation(evaluate(request._replace(phases=phases, max_states=max_states), questions))

    errors = fit_errors(_approximation(found), found.n_markings, request.max_states, refitted)
    swings = found.swings()
    return {name: error + swings.get(name, 0.0) for name, error in errors.items()}


def _approximation(found: Evaluation) -> Approximation:
    """Without an expansion, the phases were too many and the net has been solved as it stands."""
    distances = {} if found.expansion is None else found.expansion.distances
    return Approximation(found.request.phases or 0, _values(found), distances)
