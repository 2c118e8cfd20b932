"""The estimate of a formula of expected values, by the delta method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from petrigsmp.engine.interface.runtime import columns_read, divisors, formula_slopes, formula_value
from petrigsmp.estimate.intervals import (
    NEVER_VARIED,
    SKEWED,
    Estimate,
    exact_estimate,
    mean_estimate,
    no_estimate,
)
from petrigsmp.net.measures import Measure

NO_VALUE = "has no finite value, as it divides by 0 or no firing counted"
_VAGUE = 0.25  # a divisor's standard error, relative to it, beyond which a formula is too far from linear


def formula_estimate(
    formula: Measure, columns: Sequence[Estimate] | Mapping[int, Estimate], signed: bool = True
) -> Estimate:
    """Return a formula of the estimates of its terms, which come from the same runs."""
    terms = {k: columns[k] for k in columns_read(formula)}
    own = formula_value(formula, {k: term._runs() for k, term in terms.items()})
    return inheriting(_of_terms(formula, terms, signed)._with(values=own), terms.values())


def _of_terms(formula: Measure, terms: dict[int, Estimate], signed: bool) -> Estimate:
    first, means = next(iter(terms.values())), {k: term.value for k, term in terms.items()}
    n, confidence, value = first.n, first.confidence, float(formula_value(formula, means))
    for term in terms.values():
        if not math.isfinite(term.value):
            return no_estimate(n, confidence, f"has a term that {term.note.partition(': see')[0]}")
    if not math.isfinite(value):
        return no_estimate(n, confidence, NO_VALUE, value)
    uncertain = {k: term for k, term in terms.items() if term.half_width != 0}
    if not uncertain:
        return exact_estimate(value, n, confidence)._with(_linear=np.full(n, value))
    linear = linearized(formula, means, uncertain)
    if not np.isfinite(linear).all():
        return no_estimate(n, confidence, "has no interval, as its slope is not finite", value)
    estimate = mean_estimate(linear, confidence, signed=signed)._with(value=value, n=n, _linear=linear)
    if len(uncertain) == 1:
        estimate = _carried_over(formula, means, *uncertain.popitem(), estimate)
    for divisor in divisors(formula, means):
        spread = linearized(divisor, means, {k: terms[k] for k in columns_read(divisor)})
        if spread.std() > _VAGUE * math.sqrt(len(spread)) * abs(spread.mean()):
            note = "divides by what is hardly told from 0, so its interval may be too short"
            return estimate._with(note, reliable=False)
    return estimate


def linearized(formula: Measure, means: Mapping[int, float], terms: Mapping[int, Estimate]) -> np.ndarray:
    """Return a formula's tangent at the means, for each run or group of runs."""
    slopes = formula_slopes(formula, means)
    parts = alike([term._linearized() - term.value for term in terms.values()])
    with np.errstate(invalid="ignore"):
        moved = sum((slopes[k] * part for k, part in zip(terms, parts, strict=True)), np.zeros(1))
    return formula_value(formula, means) + moved


def alike(deviations: list[np.ndarray]) -> list[np.ndarray]:
    """Return deviations by run as those of groups of runs, if some are known only so."""
    groups = min(map(len, deviations), default=0)
    return [
        x if len(x) == groups else np.bincount(np.arange(len(x)) % groups, x) * groups / len(x)
        for x in deviations
    ]


def _carried_over(
    formula: Measure, means: dict[int, float], k: int, term: Estimate, tangent: Estimate
) -> Estimate:
    """Map the interval of the one uncertain term, which may be an exact one, if the formula is monotone."""
    values = formula_value(formula, means | {k: np.linspace(term.low, term.high, 33)})
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return tangent
    note = next((x for x in (NEVER_VARIED, SKEWED) if x in term.note), "")
    return replace(
        tangent, low=float(values.min()), high=float(values.max()), note=note, reliable=term.reliable
    )


def inheriting(estimate: Estimate, sources: Iterable[Estimate]) -> Estimate:
    """Return an estimate with what is known against those that it is made of.

    How their values were spread is left out, since the estimate has been checked for that itself.
    """
    for source in sources if math.isfinite(estimate.value) else ():
        note = source.note.replace(NEVER_VARIED, "").replace(SKEWED, "").strip("; ")
        if note:
            estimate = estimate._with(
                "" if note in estimate.note else note,
                reliable=estimate.reliable and source.reliable,
                _biased=estimate._biased or source._biased,
            )
    return estimate


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Return the second less the first, where they come from paired runs."""
    with np.errstate(invalid="ignore"):
        values = second._runs() - first._runs()
    value, n = second.value - first.value, first.n
    if first._linear is None and second._linear is None:
        is_exact = first.half_width == second.half_width == 0
        estimate = (
            exact_estimate(value, n, first.confidence)
            if is_exact
            else mean_estimate(values, first.confidence)
        )
    elif not math.isfinite(value):
        estimate = no_estimate(n, first.confidence, (second if math.isfinite(first.value) else first).note)
    elif first.half_width == second.half_width == 0:
        estimate = exact_estimate(value, n, first.confidence)
    else:
        one, other = alike([each._linearized() - each.value for each in (first, second)])
        linear = value + other - one
        estimate = mean_estimate(linear, first.confidence)._with(value=value, n=n, _linear=linear)
    scale = max(first._scale or 0, second._scale or 0) or None
    return inheriting(estimate._with(values=values, _scale=scale), (first, second))
