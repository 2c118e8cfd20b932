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
from petrigsmp.exact.regenerative.general_clocks import without_endless_clocks
from petrigsmp.exact.rewards.answers import Answers
from petrigsmp.exact.solution import Solution
from petrigsmp.exact.states.explorer import MAX_STATES
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import ZERO, Expr, Op
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.anonymous import anonymous, may_starve, takes_a_batch, why_not_littles_law
from petrigsmp.net.tokens.types import reads_tokens
from petrigsmp.net.tokens.whole_net import has_tokens

_ATTRIBUTES = "the attributes of tokens have no exact method"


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
    plain = anonymous(without_endless_clocks(net, options.params), "solve", timed=True)
    asked = _checked_measures(net, options)
    limit = check_whole(max_states, "max_states", 1)
    task = Task(plain.copy(), options.params, timed, limit, progress, Solver(progress))
    check = Checker(net, strict=False)
    observed = {k: check.expr(x, f"observe {k!r}") for k, x in (options.questions.observe or {}).items()}
    for name in (name for name, expr in observed.items() if reads_tokens(expr)):
        raise AnalysisError(f"observe {name!r}: {_ATTRIBUTES}; estimate it with replicate")
    answers, solution = Answers(asked), Solution(task, options)
    ends = np.append([] if options.times is None else options.times, [options.until])
    for key, (cut, some) in _by_cut(answers.terms, needs_whole=bool(observed) or not asked).items():
        sampled = observed if key == ZERO.key else {}
        process = Process(task, [*(x for k in some for x in answers.terms[k].args), *sampled.values()], cut)
        if key == ZERO.key and not process.graph.explorer.forgotten:
            solution._whole = process
        if timed:
            samples = answers.at_times(process, some, sampled, ends)
            solution._samples |= {name: curve[:-1] for name, curve in samples.items()}
        else:
            _check_all_leave(net, process, [answers.terms[k] for k in some])
            answers.in_the_long_run(process, some)
        _describe(solution, process)
    for name, value, note in answers.rows(timed):
        solution._values[name] = float(value[-1] if timed else value)
        if solution.until == 0 and math.isnan(value[-1]):
            note = "there is no time to average over"
        if note:
            solution.notes[name] = note
        if solution.times is not None:
            solution._curves[name] = value[:-1]
    return solution


def _checked_measures(net: Net, options: Options) -> dict[str, Measure]:
    given, check = options.questions.measures, Checker(net, strict=False)
    measures = default_measures(net) if given is None else given
    problems = {}
    for name, measure in measures.items():
        check.measure(measure, name)
        reasons = (_why_identity_matters(net, x) or _why_unsolved(x, options.until) for x in measure.terms())
        if problem := next(filter(None, reasons), ""):
            problems[name] = f"measure {name!r}: {problem}, or estimate it with replicate"
    for problem in problems.values():
        if given is not None or len(problems) == len(measures):
            raise AnalysisError(problem)
        warn(f"leaving out {problem}")
    return {name: measure for name, measure in measures.items() if name not in problems}


def _why_unsolved(measure: Measure, until: float) -> str:
    if isinstance(measure, kinds.Maximum):
        return "a Maximum has no exact method; ask whether a level is Reached"
    if isinstance(measure, kinds.Sojourn | kinds.Tally) and measure.quantile is not None:
        return f"a quantile of a {type(measure).__name__} has no exact method; ask for its mean"
    if isinstance(measure, kinds.Tally) and any(arg.uses("time") for arg in measure.args):
        return "a Tally that reads time() has no exact method; ask for a Sojourn"
    if isinstance(measure, kinds.Sojourn | kinds.HittingTime) and until < math.inf:
        return f"a {type(measure).__name__} is solved only in the long run; leave out until= and times="
    return ""


def _why_identity_matters(net: Net, measure: Measure) -> str:
    if reads_tokens(*measure.args):
        return f"{_ATTRIBUTES}; ask for counts"
    if isinstance(measure, kinds.Sojourn) and (reason := why_not_littles_law(net, measure)):
        return f"{reason}, so Little's law does not give the mean stay; ask for each place's own"
    if isinstance(measure, kinds.Tally) and has_tokens(net):
        for name in (name for name in measure.events if takes_a_batch(net.events[name], net)):
            return f"a Tally at {name!r} counts each token of a batch; ask for a ratio of other measures"
    return ""


def _check_all_leave(net: Net, process: Process, terms: list[Measure]) -> None:
    """Little's law counts the time of a token that never leaves, which a mean over those that do does not."""
    for term in terms:
        if isinstance(term, kinds.Sojourn) and may_starve(net, term):
            limit = process.limit
            empty = process.values(term.args[0], np.ones(process.graph.size, bool)) == 0
            if len(np.unique(limit.classes[limit.recurrent & empty])) < limit.n_classes:
                raise AnalysisError(
                    f"the places of {term!r} are never empty, so a token may stay for good while others "
                    "leave, and Little's law does not give the mean stay; use steady_state"
                )


def _by_cut(terms: dict[int, Measure], needs_whole: bool) -> dict[Hashable, tuple[Expr, list[int]]]:
    """Group terms by the condition under which the rest of a run no longer matters to them."""
    groups: dict[Hashable, tuple[Expr, list[int]]] = {ZERO.key: (ZERO, [])} if needs_whole else {}
    for k, measure in sorted(terms.items(), key=lambda item: isinstance(item[1], Constant)):
        cut: Expr = ZERO
        if isinstance(measure, kinds.Reached | kinds.HittingTime):
            cut = Op("or", [ZERO, *[condition != 0 for condition in measure.args]])
        elif isinstance(measure, Constant):  # any process will do
            cut = next(iter(groups.values()))[0]
        groups.setdefault(cut.key, (cut, []))[1].append(k)
    return groups


def _describe(solution: Solution, process: Process) -> None:
    solver = process.task.solver
    if any(law.parts for clocks in process.clocks for law in clocks.laws.values()):
        solver.methods["quadrature"], solver.error = None, max(solver.error, quadrature.TOLERANCE)
    solution.methods, solution.error = tuple(solver.methods), solver.error
    solution.n_markings = max(solution.n_markings, process.graph.size)
    if solution.kind != "Markov regenerative" and process.kind != "Markov":
        solution.kind = process.kind
