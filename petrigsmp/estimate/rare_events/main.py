"""The probability of an event that plain runs would never see."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from petrigsmp.common.errors import AnalysisError, NetError
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_options, lower
from petrigsmp.estimate.likelihood.density import why_flowing
from petrigsmp.estimate.rare_events.importance_function import RareEvent, level_of
from petrigsmp.estimate.rare_events.search import UNCHECKED, Search, checked_splitting
from petrigsmp.estimate.rare_events.search import Probability as Probability
from petrigsmp.estimate.runs.study import check_effort
from petrigsmp.net.arguments import check_choice
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import ZERO, ExprLike
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.anonymous import anonymous, why_identity_matters
from petrigsmp.net.tokens.types import reads_tokens
from petrigsmp.net.tokens.whole_net import has_tokens, refuse_tokens

METHODS = ("splitting", "cross-entropy")
_BUDGET = 20  # repetitions, times the square of the precision: 35 times what that spread needs


def rare_event(
    net: Net,
    target: ExprLike,
    *,
    before: ExprLike | None = None,
    until: float | None = None,
    level: ExprLike | None = None,
    precision: float = 0.1,
    seed: int | None = None,
    params: Mapping[Any, float] | None = None,
    method: str = "splitting",
    confidence: float = 0.95,
    max_seconds: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    stall_limit: int | None = None,
) -> Probability:
    """Estimate the probability of `Reached(target, before)` by the time `until`, however small it is.

    Parameters
    ----------
    level
        An expression that rises on the way to the target. Left out, it is taken from the target's
        comparisons. Any level gives an unbiased estimate; one that follows the true chance gives it quickly.
    precision
        Go on until the interval's half-width is at most this share of the value.
    method
        "splitting" copies the runs that reach each of some levels, and works with any delays.
        "cross-entropy" tunes a factor on each event's hazard and on each weight, and reweights. It suits a
        target that takes a few very unlikely firings or choices, and takes over where splitting misses those.
    seed, params, confidence, max_seconds, workers, executor, progress, stall_limit
        As for `replicate`.

    Returns
    -------
    Estimate
        Its `values` are the independent repetitions, at least 20. It also has `seed`, `method`,
        `converged`, and `details` with the thresholds or the factors.

    Examples
    --------
    >>> net = pg.Net()
    >>> queue = net.place("queue", 1)
    >>> arrive = net.event("arrive", pg.Exponential(rate=1), outputs=queue)
    >>> serve = net.event("serve", pg.Exponential(rate=2), inputs=queue)
    >>> overflow = pg.rare_event(net, queue >= 30, before=queue == 0, seed=1)
    >>> round(overflow.value * 2**30)  # the gambler's ruin gives 1 / (2**30 - 1)
    1
    """
    net = unfolded(net)
    effort = check_effort(None, precision, None, confidence, max_seconds, workers, executor, progress)
    if not effort.goal.is_set:
        raise NetError("precision must be a share of the value, such as 0.1 for 10%")
    effort = effort._replace(n=math.ceil(_BUDGET / min(precision, 0.1) ** 2))
    method = check_choice(method, "method", METHODS)
    options = check_options(net, until=until, seed=seed, params=params, stall_limit=stall_limit)
    rare = _rare_event_of(net, options, target, before, level)
    if method == "cross-entropy":
        refuse_tokens(rare.net, 'method="cross-entropy"', 'use method="splitting"')
    search = Search(rare, effort)
    found = search.by(method) if method == "cross-entropy" else checked_splitting(search)
    if not found.converged:
        warn(f"not converged: {found.note}")
    elif UNCHECKED in found.note:
        warn(f"the estimate {UNCHECKED}")
    return found


def _rare_event_of(net: Net, options: Any, target: Any, before: Any, level: Any) -> RareEvent:
    if part := why_flowing(net):
        raise AnalysisError(f"rare_event cannot follow {part}")
    if isinstance(target, Measure):
        raise NetError(f"the target is a condition, with before= beside it, not the measure {target!r}")
    if before is None and options.until == math.inf and (endless := lower(net).endless(options.params)):
        raise NetError(f"event {endless!r} never stops firing, so give before= or until=")
    check = Checker(net, strict=False)
    target = check.expr(target, "target")
    before = ZERO if before is None else check.expr(before, "before")
    level = level_of(target) if level is None else check.expr(level, "level")
    if has_tokens(net) and not (reads_tokens(target, before, level) or why_identity_matters(net, timed=True)):
        net = anonymous(net, "rare_event", timed=True)
    return RareEvent.of(net, options, target, before, level)
