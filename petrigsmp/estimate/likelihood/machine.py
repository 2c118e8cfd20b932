"""A machine whose kernel scores its paths, and the job of its runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from petrigsmp.common.errors import Error
from petrigsmp.common.progress import Progress
from petrigsmp.engine.interface.kernel import MORE_CLOCKS
from petrigsmp.engine.interface.runtime import Host, Lowered, Machine, Options
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel import main
from petrigsmp.estimate.likelihood.kernel.state import SCIPY_DENSITY, ScoredState
from petrigsmp.estimate.runs.jobs import RunsJob, naming_the_run
from petrigsmp.estimate.runs.runner import Arrays, Job, Runner
from petrigsmp.estimate.runs.study import Effort
from petrigsmp.net.net import Net


class ScorerHost(Host):
    """Also answers what a ScoredState asks. `refusal` puts into words why its kernel cannot go on."""

    state: ScoredState
    refusal: Callable[[ScoredState], Exception]

    def __call__(self) -> None:
        s = self.state
        if s.request > SCIPY_DENSITY:
            raise self.refusal(s)
        if s.request == SCIPY_DENSITY:
            law = self.plan.lowered.laws.scipy[s.request_index].distribution
            s.request_value = float(law.logpdf(s.request_value))
            return
        super().__call__()
        if s.request == MORE_CLOCKS:
            s.grow("contributions", s.clock_room * s.n_functionals)
            s.grow("held", s.clock_room * s.n_functionals * 2 * s.width)


class Scorer(Machine):
    """A machine that scores its paths by some functionals."""

    state_type = ScoredState
    entry = staticmethod(main.score)
    state: ScoredState
    host: ScorerHost

    def __init__(self, net: Net, options: Options, functionals: Functionals) -> None:
        self.functionals = functionals
        super().__init__(net, options)
        s, flows = self.state, self.host.flows
        self.host = ScorerHost(self.plan, s)
        self.host.flows = flows
        functionals.fill(s)
        s.allocate(
            contributions=s.clock_room * s.n_functionals, held=s.clock_room * s.n_functionals * 2 * s.width
        )
        s.allocate(scores=s.n_functionals)

    def lower(self, net: Net) -> Lowered:
        return self.functionals.lowered

    def scored_runs(self, first: int, count: int) -> Arrays:
        """Make runs, and return their "values", "reasons" and "samples", and each functional's "scores"."""
        s = self.state
        s.allocate(scores=count * s.n_functionals)
        with naming_the_run(self):
            runs = self.replicate(first, count)
        return runs._asdict() | {"scores": s.arrays["scores"].reshape(count, s.n_functionals)}


@dataclass(frozen=True)
class ScoredJob(RunsJob):
    """Runs of a `Scorer`, which a subclass makes in `machine`."""

    def runs(self, machine: Machine, first: int, count: int) -> Arrays:
        assert isinstance(machine, Scorer)
        return machine.scored_runs(first, count)


def make_runs(job: Job, effort: Effort, label: str = "running") -> Arrays:
    """Return what `effort.n` runs of a job give. An error has those so far as its `results`."""
    with (
        Progress(effort.progress, label, effort.n, " runs") as bar,
        Runner(job, effort.workers, effort.executor, bar.update) as runner,
    ):
        try:
            runner.extend(effort.n or 0)
        except Error as error:
            error.results = runner.arrays() if runner.done > 1 else None
            raise
        return runner.arrays()
