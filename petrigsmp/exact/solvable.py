"""Which measures and expressions have an exact method."""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import Options, default_measures
from petrigsmp.exact.process import Process
from petrigsmp.exact.stopping import why_unsolved_with_stop
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Expr
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net
from petrigsmp.net.tokens.anonymous import may_starve, takes_a_batch, why_not_littles_law
from petrigsmp.net.tokens.types import reads_tokens
from petrigsmp.net.tokens.whole_net import has_tokens

_ATTRIBUTES = "the attributes of tokens have no exact method"


def solvable_measures(net: Net, options: Options) -> dict[str, Measure]:
    """Return the measures to solve. One that has no method is refused, or left out if it is the net's."""
    given, check = options.questions.measures, Checker(net, strict=False)
    measures = default_measures(net) if given is None else given
    problems: dict[str, list[str]] = {}  # with the measures that have each
    for name, measure in measures.items():
        if given is not None:
            check.measure(measure, name)
        reasons = (_why_identity_matters(net, x) or _why_unsolved(x, options) for x in measure.terms())
        if problem := next(filter(None, reasons), ""):
            problems.setdefault(problem, []).append(name)
    left_out = set[str]().union(*problems.values())
    for problem, names in problems.items():
        advice = f"{problem}, or estimate it with replicate"
        if given is not None or len(left_out) == len(measures):
            raise AnalysisError(f"measure {names[0]!r}: {advice}")
        warn(f"leaving out measure{'s' * (len(names) > 1)} {quoted(names)}: {advice}")
    return {name: measure for name, measure in measures.items() if name not in left_out}


def solvable_expression(net: Net, expr: Expr, role: str) -> Expr:
    checked = Checker(net, strict=False).expr(expr, role)
    if reads_tokens(checked):
        raise AnalysisError(f"{role}: {_ATTRIBUTES}; estimate it with replicate")
    return checked


def _why_unsolved(measure: Measure, options: Options) -> str:
    is_timed = options.until < math.inf or options.times is not None
    if isinstance(measure, kinds.Maximum):
        return "a Maximum has no exact method; ask whether a level is Reached"
    if isinstance(measure, kinds.Sojourn | kinds.Tally) and measure.quantile is not None:
        return f"a quantile of a {type(measure).__name__} has no exact method; ask for its mean"
    if isinstance(measure, kinds.Tally) and any(arg.uses("time") for arg in measure.args):
        return "a Tally that reads time() has no exact method; ask for a Sojourn"
    if isinstance(measure, kinds.Sojourn | kinds.HittingTime) and is_timed:
        return f"a {type(measure).__name__} is solved only in the long run; leave out until= and times="
    return "" if options.questions.stop is None else why_unsolved_with_stop(measure)


def _why_identity_matters(net: Net, measure: Measure) -> str:
    if reads_tokens(*measure.args):
        return f"{_ATTRIBUTES}; ask for counts"
    if isinstance(measure, kinds.Sojourn) and (reason := why_not_littles_law(net, measure)):
        return f"{reason}, so Little's law does not give the mean stay; ask for each place's own"
    if isinstance(measure, kinds.Tally) and has_tokens(net):
        for name in (name for name in measure.events if takes_a_batch(net.events[name], net)):
            return f"a Tally at {name!r} counts each token of a batch; ask for a ratio of other measures"
    return ""


def check_all_leave(net: Net, process: Process, terms: list[Measure]) -> None:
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
