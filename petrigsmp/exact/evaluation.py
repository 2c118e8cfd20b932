"""The measures of one call on one net, with or without phases: which process each needs, and its value."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.exact.chains.stationary import Solver
from petrigsmp.exact.counting import Counters
from petrigsmp.exact.distributions import quadrature
from petrigsmp.exact.phases.choice import with_phases_if_needed
from petrigsmp.exact.phases.expansion import Expansion
from petrigsmp.exact.phases.refinement import what_refinement_misses
from petrigsmp.exact.phases.smoothing import Smoothing
from petrigsmp.exact.process import Process, Task
from petrigsmp.exact.projection import up_to_a_time
from petrigsmp.exact.rewards.answers import Answers
from petrigsmp.exact.solvable import check_all_leave
from petrigsmp.exact.stopping import integral_until_stop, means_until_stop, until_stop
from petrigsmp.exact.symmetry.group import symmetry_of
from petrigsmp.exact.symmetry.measures import equivalents
from petrigsmp.net import fn
from petrigsmp.net import measures as kinds
from petrigsmp.net.expr import ZERO, Expr, Op
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net

KINDS = ("Markov", "phase-type", "semi-Markov", "Markov regenerative")
_SAMPLE = "\0"  # begins the name of a measure that stands for a sample


class Request(NamedTuple):
    """What is asked of a plain `net`. The runs end at each of `ends`, which is None for the long run."""

    net: Net
    params: dict[str, float]
    ends: np.ndarray | None
    stop: Expr
    phases: int | None
    max_states: int
    progress: bool | None


class Questions(NamedTuple):
    """Measures, and expressions to sample, in the names of the user's `net` before it is made plain."""

    net: Net
    measures: dict[str, Measure]
    observed: dict[str, Expr]
    symmetry: bool


def evaluate(request: Request, questions: Questions | None) -> Evaluation:
    """Answer some questions. With none, search the whole process, of which no place is forgotten."""

    def work(expansion: Expansion | None) -> Evaluation:
        return Evaluation(request, questions, expansion)

    return with_phases_if_needed(work, request.net, request.params, request.phases, request.ends is not None)


class Evaluation:
    """The `values` of measures, the `samples`, and what it took. Up to a time, each is an array by time.

    `whole` is the process that is cut only by `stop` and forgets no place, if there was one.
    """

    def __init__(self, request: Request, questions: Questions | None, expansion: Expansion | None) -> None:
        self.request, self.expansion, self.solver = request, expansion, Solver(request.progress)
        self.kind, self.n_markings, self.lost = "Markov", 0, 0.0
        self.samples: dict[str, np.ndarray] = {}
        self.doubt = ""  # what the error of a fit leaves out
        self._smoothing = None if request.ends is None else Smoothing(request.ends)
        self.whole: Process | None = None
        self._is_whole = questions is None
        net, timed = request.net if expansion is None else expansion.net, request.ends is not None
        self._task = Task(net, request.params, request.max_states, request.progress, self.solver)
        sampled = [] if questions is None else list(questions.observed)
        if questions is not None and (timed or request.stop is not ZERO):
            questions = _without_counters(request, questions)
        measures, observed = ({}, {}) if questions is None else self._with_symmetry(questions)
        if request.stop is not ZERO:
            measures = {name: until_stop(measure, request.stop) for name, measure in measures.items()}
        self._answers = answers = Answers(measures)
        for key, (decided, some) in _by_cut(answers.terms, bool(observed) or not measures).items():
            cut = decided if request.stop is ZERO else decided | request.stop
            if timed:
                process = self._at_times(cut, some, observed if key == ZERO.key else {})
            else:
                process = Process(self._task, self._read(some), cut, self._is_whole)
                if questions is not None:
                    check_all_leave(questions.net, process, [answers.terms[k] for k in some])
                answers.in_the_long_run(process, self._after_stopped(process, some))
            if key == ZERO.key and process.is_whole:
                self.whole = process
            self._describe(process)
        if len(observed) < len(sampled):
            rows = {name: value for name, value, _ in answers.rows(True)}
            self.samples = {x: self.samples[x] if x in observed else rows[_SAMPLE + x] for x in sampled}

    def rows(self) -> Iterator[tuple[str, Any, str]]:
        """Yield each name with its value, and a note if that is not finite."""
        rows = self._answers.rows(self.request.ends is not None)
        return (row for row in rows if not row[0].startswith(_SAMPLE))

    def errors(self) -> dict[str, Any]:
        """Return the absolute error that the methods may leave in each value."""
        return dict(self._answers.errors(lambda _, size: np.maximum(self.solver.error * size, self.lost)))

    def swings(self) -> dict[str, Any]:
        """Return how far each value may be off for the swings in time that fitted delays smooth away."""
        return {} if self._smoothing is None else dict(self._answers.errors(self._smoothing.error))

    def _with_symmetry(self, questions: Questions) -> tuple[dict[str, Measure], dict[str, Expr]]:
        """Give the task the net's symmetry, and return measures and samples that leave most of it."""
        if questions.symmetry:
            request, places = self.request, {} if self.expansion is None else self.expansion.places
            symmetry = symmetry_of(questions.net, request.net, request.params, places)
            self._task = self._task._replace(symmetry=symmetry.fixing([request.stop]))
        return equivalents(self._task.symmetry, questions.measures, questions.observed)

    def _read(self, some: list[int]) -> list[Expr]:
        return [self.request.stop, *(expr for k in some for expr in self._answers.terms[k].args)]

    def _after_stopped(self, process: Process, some: list[int]) -> list[int]:
        """Work out the terms that depend on when a run with `stop` ends, and return the others."""
        terms, request, found = self._answers.terms, self.request, dict[int, Any]()
        if request.stop is ZERO:
            return some
        if means := [k for k in some if isinstance(terms[k], kinds.Mean)]:
            values = means_until_stop(process, [terms[k].args[0] for k in means], request.stop, request.ends)
            found.update(zip(means, values, strict=True))
        for k in (k for k in some if isinstance(terms[k], kinds.Integral) and request.ends is None):
            if (total := integral_until_stop(process, terms[k].args[0])) is not None:
                found[k] = total
        self._answers.values.update(found)
        return [k for k in some if k not in found]

    def _at_times(self, cut: Expr, some: list[int], observed: dict[str, Expr]) -> Process:
        answers, ends, stop = self._answers, self.request.ends, self.request.stop
        assert ends is not None
        sampled: dict[Any, Expr] = dict(observed)
        if observed and stop is not ZERO:  # a run that has ended has no samples
            sampled = {name: fn.where(stop, 0, x) for name, x in observed.items()} | {None: ~stop}

        def answer(process: Process, watched: list[Expr]) -> tuple[list[np.ndarray], list[Any]]:
            every: dict[Any, Expr] = sampled | dict(enumerate(watched))
            others = self._after_stopped(process, some)
            found: dict[Any, np.ndarray] = answers.at_times(process, others, every, ends)
            with np.errstate(invalid="ignore"):
                self.samples |= {name: found[name] / found.get(None, 1.0) for name in observed}
            terms = [(answers.terms[k], answers.values[k]) for k in some]
            terms += [(kinds.Final(expr), found[name]) for name, expr in sampled.items()]
            return [found[i] for i in range(len(watched))], terms

        read = [*self._read(some), *sampled.values()]
        process, lost, error = up_to_a_time(
            self._task, self.request.net, read, cut, self._is_whole, ends[-1], answer
        )
        if lost:
            self.solver.methods["projection"] = None
            self.lost, self.solver.error = max(self.lost, float(lost)), self.solver.error + error
        return process

    def _describe(self, process: Process) -> None:
        solver, expansion, kind = self.solver, self.expansion, process.kind
        laws = (law for clocks in process.clocks for law in clocks.laws.values())
        timed = self.request.ends is not None
        if not timed and any(law.parts for law in laws):
            solver.methods["quadrature"], solver.error = None, max(solver.error, quadrature.TOLERANCE)
        if expansion is not None and expansion.is_used_in(process.graph):
            solver.methods = {"phases": None} | solver.methods
            kind = "phase-type" if kind == "Markov" else kind
            self.doubt = self.doubt or what_refinement_misses(expansion, process.graph, timed)
            if self._smoothing is not None:
                self._smoothing.add(expansion, process.graph, self.request.params)
        self.n_markings = max(self.n_markings, process.graph.size)
        self.kind = max(self.kind, kind, key=KINDS.index)


def _without_counters(request: Request, questions: Questions) -> Questions:
    """Ask for counts of firings in place of the places that only hold those, which may be unbounded."""
    as_counts = Counters(request.net).as_counts
    measures = {name: measure.with_terms(as_counts) for name, measure in questions.measures.items()}
    observed = {}
    for name, expr in questions.observed.items():
        if request.stop is ZERO and not isinstance(counts := as_counts(kinds.Final(expr)), kinds.Final):
            measures[_SAMPLE + name] = counts
        else:
            observed[name] = expr
    return questions._replace(measures=measures, observed=observed)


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
