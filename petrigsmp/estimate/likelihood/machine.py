"""A machine whose kernel keeps a Ledger, and the job of its runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from petrigsmp.common.progress import Progress
from petrigsmp.engine.host import Host
from petrigsmp.engine.kernel.requests import MORE_CLOCKS
from petrigsmp.engine.lower.net import Lowered, lower
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import Options
from petrigsmp.estimate.likelihood.functionals import Views
from petrigsmp.estimate.likelihood.kernel import main
from petrigsmp.estimate.likelihood.kernel.state import SCIPY_DENSITY, Ledger
from petrigsmp.estimate.runs.jobs import RunsJob, naming_the_run
from petrigsmp.estimate.runs.runner import Arrays, Job, Runner
from petrigsmp.estimate.runs.study import Effort
from petrigsmp.net.net import Net


class LedgerHost(Host):
    """Also answers what a Ledger asks. `refusal` puts into words why its kernel cannot go on."""

    state: Ledger
    refusal: Callable[[Ledger], Exception]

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
            s.grow("accounts", s.clock_room * s.n_views)
            s.grow("held", s.clock_room * s.n_views * 2 * s.width)


class Scorer(Machine):
    """A machine that scores its paths in some views. Without views it runs as a plain one does."""

    state_type = Ledger
    entry = staticmethod(main.score)
    state: Ledger
    host: LedgerHost

    def __init__(self, net: Net, options: Options, views: Views | None = None) -> None:
        self.views = views
        super().__init__(net, options)
        s, flows = self.state, self.host.flows
        self.host = LedgerHost(self.plan, s)
        self.host.flows = flows
        if views is None:
            s.fill(scored=np.zeros(s.n_events, Ledger.fields["scored"].item))
        else:
            views.fill(s)
        s.allocate(accounts=s.clock_room * s.n_views, held=s.clock_room * s.n_views * 2 * s.width)
        s.allocate(scores=s.n_views)

    def lower(self, net: Net) -> Lowered:
        return lower(net) if self.views is None else self.views.lowered

    def scored_runs(self, first: int, count: int) -> Arrays:
        """Make runs, and return their "values", "reasons" and "samples", and their "scores" in each view."""
        s = self.state
        s.allocate(scores=count * s.n_views)
        with naming_the_run(self):
            runs = self.replicate(first, count)
        return runs._asdict() | {"scores": s.arrays["scores"].reshape(count, s.n_views)}


@dataclass(frozen=True)
class ScoredJob(RunsJob):
    """Runs of a `Scorer`, which a subclass makes in `machine`."""

    def make(self, machine: Machine, first: int, count: int) -> Arrays:
        assert isinstance(machine, Scorer)
        return machine.scored_runs(first, count)


def make_runs(job: Job, effort: Effort, label: str = "running") -> Arrays:
    """Return what `effort.n` runs of a job give."""
    with (
        Progress(effort.progress, label, effort.n, " runs") as bar,
        Runner(job, effort.workers, effort.executor, bar.update) as runner,
    ):
        runner.extend(effort.n or 0)
        return runner.arrays()
