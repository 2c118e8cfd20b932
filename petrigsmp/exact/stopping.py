"""Runs that end once a condition holds, as measures of a process that rests there for ever."""

from __future__ import annotations

from petrigsmp.net import fn
from petrigsmp.net import measures as kinds
from petrigsmp.net.expr import Expr
from petrigsmp.net.measures import Measure


def why_unsolved_with_stop(term: Measure) -> str:
    if isinstance(term, kinds.Mean | kinds.Throughput):
        total = "Integral" if isinstance(term, kinds.Mean) else "Count"
        return (
            f"with stop= a {type(term).__name__} divides by the length of each run, which has no exact "
            f"method; ask for {total}(...) / Integral(1), the ratio of the means"
        )
    if isinstance(term, kinds.Distribution) and not term.final:
        return "with stop= a Distribution divides by the length of each run; ask for final=True"
    return ""


def until_stop(measure: Measure, stop: Expr) -> Measure:
    """Return a measure that gains nothing while the process rests."""

    def ended(term: Measure) -> Measure:
        return kinds.Integral(fn.where(stop, 0, term.expr)) if isinstance(term, kinds.Integral) else term

    return measure.with_terms(ended)
