"""Each measure's expected value over a run that never ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.process import Process
from petrigsmp.exact.regenerative.embedded_chain import Usage
from petrigsmp.exact.rewards.impulses import impulses
from petrigsmp.exact.rewards.sojourns import Sojourn
from petrigsmp.exact.rewards.transient import constant_of
from petrigsmp.net import measures as kinds
from petrigsmp.net.expr import Expr
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure


class LongRun:
    """Answers measures from one process. For `Reached` and `HittingTime` it is cut where they are decided."""

    def __init__(self, process: Process) -> None:
        self.process, self.graph, self.limit = process, process.graph, process.limit

    def answer(self, measure: Measure) -> tuple[float, str]:
        """Return the value, and a note if it is not a finite number."""
        match measure:
            case Constant():
                return constant_of(self.process, measure), ""
            case kinds.Tally() | kinds.Episodes():
                return self._sum(measure)
            case kinds.Mean():
                return self._total(self.limit.long_run, measure.expr), ""
            case kinds.Throughput():
                return float(self._rates @ self.process.stands_for(measure.events)), ""
            case kinds.Count():
                return self._count(measure.events)
            case kinds.Integral():
                return self._integral(measure.expr), ""
            case kinds.Final():
                return self._final(measure.expr), ""
            case kinds.Sojourn():
                return Sojourn(self.process, measure.args[0]).mean()
            case kinds.Reached():
                return self._reached(measure.condition), ""
        return self._hitting_time(measure.args[0])

    def rate(self, measure: Measure) -> float:
        """Return how fast a total grows in the end."""
        if isinstance(measure, kinds.Tally | kinds.Episodes):
            return _gain(self.limit.long_run, impulses(self.process, measure))
        if isinstance(measure, kinds.Count):
            return self.answer(kinds.Throughput(measure.events))[0]
        return self._total(self.limit.long_run, measure.args[0])

    def shares(self, distribution: kinds.Distribution) -> dict[float, float]:
        """Return the share of each value that has any."""
        if distribution.final:
            self._check_final()
        times = self.limit.long_run.times
        values, which = np.unique(
            self.process.values(distribution.expr, times > 0)[times > 0], return_inverse=True
        )
        return dict(zip(values.tolist(), np.bincount(which, times[times > 0]).tolist(), strict=True))

    def _sum(self, measure: kinds.Tally | kinds.Episodes) -> tuple[float, str]:
        gains = impulses(self.process, measure)
        if _gain(self.limit.for_ever, np.abs(gains)) > 0:
            return math.inf if (gains >= 0).all() else math.nan, "it can go on growing for ever"
        return _gain(self.limit.on_the_way, gains), ""

    def _total(self, usage: Usage, expr: Expr) -> float:
        times = usage.times
        return float(times @ self.process.values(expr, times > 0))

    @cached_property
    def _rates(self) -> np.ndarray:
        return self.limit.long_run.firings()

    @cached_property
    def _endless(self) -> np.ndarray:
        return self.limit.for_ever.firings() > 0

    @cached_property
    def _counts(self) -> np.ndarray:
        return self.limit.on_the_way.firings()

    def _count(self, events: Sequence[str]) -> tuple[float, str]:
        counted = self.process.stands_for(events)
        if self._endless[counted > 0].any():
            return math.inf, "the event can go on firing for ever"
        return float(self._counts @ counted), ""

    def _integral(self, expr: Expr) -> float:
        if self.process.values(expr, self.limit.for_ever.times > 0).any():
            raise AnalysisError("the expression does not end at 0, so its Integral needs until=")
        return self._total(self.limit.on_the_way, expr)

    def _final(self, expr: Expr) -> float:
        self._check_final()
        return self._total(self.limit.long_run, expr)

    def _check_final(self) -> None:
        if any(firings.any() for firings in self.limit.for_ever.expiries.values()):
            raise AnalysisError(
                "Final may have no limit while delays that are not memoryless go on; use Mean"
            )

    def _goals(self, condition: Expr) -> np.ndarray:
        """Tell for each closed class whether it is a marking in which the condition was met."""
        met = (self.graph.evaluate(condition, self.graph.cut) != 0) & self.limit.recurrent
        return np.bincount(self.limit.classes[met], minlength=self.limit.n_classes) > 0

    def _reached(self, condition: Expr) -> float:
        goals = self._goals(condition)
        return float(goals[0] if goals.all() or not goals.any() else self.limit.chances[goals].sum())

    def _hitting_time(self, condition: Expr) -> tuple[float, str]:
        goals = self._goals(condition)
        if goals.all():
            return float(self.limit.passage @ self.limit.chain.durations), ""
        chance = self.limit.chances[~goals].sum()
        shown = f"probability {chance:.6g}" if chance else "a probability too small for a float"
        return math.inf, f"with {shown} the condition never holds"


def _gain(usage: Usage, gains: np.ndarray) -> float:
    return float(sum(flows @ gains[edges] for _, edges, flows in usage.flows()))
