"""A rare event, and the level that tells how near a marking is to it."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.runtime import Options
from petrigsmp.net import fn
from petrigsmp.net.expr import Expr, Name, Op
from petrigsmp.net.measures import Final, Maximum, Measure
from petrigsmp.net.net import Net

MOST_STAGES = 500


@dataclass(frozen=True)
class RareEvent:
    """Runs that stop at the target, at `before`, or where the level passes the parameter `threshold`."""

    net: Net
    options: Options
    target: Expr
    before: Expr
    level: Expr
    threshold: str

    @classmethod
    def of(cls, net: Net, options: Options, target: Expr, before: Expr, level: Expr) -> RareEvent:
        net, name = net.copy(), "threshold"
        while name in net.params or name in net.places or name in net.events:
            name += "'"
        net.param(name, math.inf)
        return cls(net, options, target, before, level, name)

    def asking(self, peak: bool, more: dict[str, Measure] | None = None) -> Options:
        """Return the options of a run that measures whether it passed, then its peak if wanted, then more."""
        level = fn.min(self.level, sys.float_info.max)  # an infinite threshold stands for the target
        high = level >= Name(self.threshold)
        measures: dict[str, Measure] = {"passed": Final(self.target | (high & ~self.before))}
        if peak:
            measures["peak"] = Maximum(
                fn.where(self.target, math.inf, fn.where(self.before, -math.inf, level))
            )
        stop = high | self.before | self.target
        questions = self.options.questions._replace(measures=measures | (more or {}), stop=stop)
        return replace(self.options, questions=questions)

    def stuck(self, reached: float, trials: int) -> AnalysisError:
        """Return the error for a level that runs do not get beyond."""
        if reached == -math.inf:
            return AnalysisError(
                f"before={self.before} already holds at the start, which counts, so the probability is 0: "
                "start from the marking that follows, such as a queue with one token"
            )
        return AnalysisError(
            f"none of {trials:,} runs got the level {self.level} above {reached:g}, or to the target. Either "
            "the target cannot be reached, or it needs a level= that rises towards it in smaller steps"
        )


def level_of(target: Expr) -> Expr:
    """Return an expression that rises as a condition comes nearer to holding."""
    op, args = (target.op, target.args) if isinstance(target, Op) else ("", ())
    if op in (">", ">=", "<", "<="):
        rising, falling = args if op[0] == ">" else args[::-1]
        return -falling if not rising.names else rising if not falling.names else rising - falling
    if op in ("==", "not"):
        return -abs(args[0] - args[1]) if op == "==" else -level_of(args[0])
    if op in ("and", "or"):
        shortfalls = [_shortfall(arg) for arg in args]
        return -(fn.sum(shortfalls) if op == "and" else fn.min(shortfalls))
    return abs(target)


def _shortfall(condition: Expr) -> Expr:
    """Return how far a condition is from holding: 0 if it does, and on counts the tokens that it lacks."""
    op, args = (condition.op, condition.args) if isinstance(condition, Op) else ("", ())
    if op in ("and", "or"):
        return -level_of(condition)
    if op in (">", ">=", "<", "<=", "=="):
        return fn.where(condition, 0, (op in (">", "<")) + abs(args[0] - args[1]))
    return fn.where(condition, 0, abs(args[0]) if op == "not" else 1)


def next_threshold(peaks: np.ndarray, reached: float, share: float) -> float | None:
    """Return the highest level that about this share of runs got to, or else the next that any did.

    It is infinite for the target itself, and None if no run got beyond the level already `reached`.
    """
    higher = np.sort(peaks[peaks > reached])[::-1]
    if not len(higher):
        return None
    threshold = higher[min(math.ceil(share * len(peaks)), len(higher)) - 1]
    if (higher >= threshold).sum() > 0.9 * len(peaks) and higher[0] > threshold:
        threshold = higher[higher > threshold][-1]  # a stage that nearly all pass gains nothing
    return float(threshold)
