"""Delays: the distributions that clocks are set from. Every parameter may be an expression."""

from __future__ import annotations

from typing import Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.delays.base import Delay, as_distribution, literal, name_of
from petrigsmp.net.delays.counts import Binomial, Counting, Geometric, Poisson
from petrigsmp.net.delays.mixtures import PROBABILITY_TOLERANCE, Discrete, Empirical, Mixture
from petrigsmp.net.delays.parametric import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    LogNormal,
    Normal,
    Pareto,
    Triangular,
    Uniform,
    Weibull,
)
from petrigsmp.net.delays.timetable import Timetable
from petrigsmp.net.delays.triggers import Crossing, Decision, Hazard, Immediate, Together
from petrigsmp.net.expr import Expr

__all__ = [
    "DELAYS",
    "PROBABILITY_TOLERANCE",
    "Binomial",
    "Counting",
    "Crossing",
    "Decision",
    "Delay",
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "Hazard",
    "Immediate",
    "LogNormal",
    "Mixture",
    "Normal",
    "Pareto",
    "Poisson", "Timetable",
    "Together",
    "Triangular",
    "Uniform",
    "Weibull",
    "as_delay",
    "as_distribution",
    "literal",
    "name_of",
]  # fmt: skip

DELAYS: dict[str, type[Delay]] = {
    kind.__name__: kind
    for kind in (
        Immediate, Decision, Deterministic, Exponential, Uniform, Triangular, Erlang, Gamma, Weibull,
        LogNormal, Normal, Pareto, Discrete, Empirical, Mixture, Hazard, Crossing, Together, Poisson,
        Binomial, Geometric, Timetable,
    )
}  # fmt: skip


def as_delay(value: Any) -> Delay:
    """Return a delay, its text or a SciPy distribution as a Delay that cannot be negative."""
    if isinstance(value, str):
        from petrigsmp.net.syntax.parser import parse_delay

        return parse_delay(value)
    delay = value if isinstance(value, Delay) else None if isinstance(value, type) else as_distribution(value)
    if delay is None:
        shown = brief(value if isinstance(value, Expr) else repr(value))
        raise NetError(f"expected a delay such as Exponential(rate=2) or Deterministic(0.5), not {shown}")
    if delay.lowest < 0:
        raise NetError(f"a delay cannot be negative, but {brief(delay)} reaches {delay.lowest:g}")
    return delay
