"""Interval arithmetic (Moore, 1966): all the values that the rate of a `Hazard` can take during a panel.

A term is *smooth* if it has no jump, kink or spike in the panel, so that a few samples of it tell the rest.
"""

import math

from petrigsmp.engine.interface.kernel import NONE, evaluate
from petrigsmp.estimate.likelihood.kernel.state import ScoredState, Term
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import floor

# STEADY reads neither the time nor the age. Nothing is known of the values of OPAQUE.
STEADY, TIME, AGE, OPAQUE, WHERE, LESS, EQUAL, FLOOR, ADD, SUBTRACT, MULTIPLY, DIVIDE = range(12)
POWER, EXP, LOG, SIN = range(12, 16)

_GENTLE = 8.0  # the factor by which a power, a denominator or an exponential may change in a smooth panel
_EXTREME = 1e26  # beyond which, or below whose inverse, such a term has no shape left to miss
_LOW_DEGREE = 4


@cold
def enclose(s: ScoredState, e: int, times: tuple[float, float], ages: tuple[float, float]) -> Term:
    """Return the last term of an event's rate, which bounds the rate between these times and ages."""
    for i in range(s.first_term[e], s.first_term[e + 1]):
        term = s.terms[i]
        term.needed = term.gate == NONE or _may_be(s.terms[term.gate], term.when)
        if not term.needed:
            continue
        if term.operation == STEADY:
            term.low = term.high = evaluate(s, term.left)
        elif term.operation in (TIME, AGE):
            term.low, term.high = times if term.operation == TIME else ages
            term.smooth = True
        elif term.operation == WHERE:
            _choose(term, s.terms[s.terms[term.left].gate], s.terms[term.left], s.terms[term.right])
        else:
            _apply(term, s.terms[term.left], s.terms[term.right])
        if term.low == term.high:
            term.smooth = True
        elif not term.low < term.high:
            _unknown(term)
    s.work_to_tick -= 2 * (s.first_term[e + 1] - s.first_term[e])
    return s.terms[s.first_term[e + 1] - 1]


@kernel
def _may_be(condition: Term, value: bool) -> bool:
    return condition.needed and (condition.high > 0 if value else condition.low <= 0)


@kernel
def _unknown(term: Term) -> None:
    term.low, term.high, term.smooth = -math.inf, math.inf, False


@kernel
def _choose(term: Term, condition: Term, then: Term, otherwise: Term) -> None:
    one, two = then if then.needed else otherwise, otherwise if otherwise.needed else then
    term.low, term.high = min(one.low, two.low), max(one.high, two.high)
    term.smooth = one.smooth and condition.low == condition.high


@kernel
def _span(term: Term, a: float, b: float, c: float, d: float) -> None:
    term.low, term.high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    if math.isnan(a) or math.isnan(b) or math.isnan(c) or math.isnan(d):
        _unknown(term)


@kernel
def _is_gentle(term: Term) -> bool:
    least, most = min(abs(term.low), abs(term.high)), max(abs(term.low), abs(term.high))
    one_sign = term.low > 0 or term.high < 0
    return most < 1 / _EXTREME or (one_sign and (most <= _GENTLE * least or least > _EXTREME))


@kernel
def _apply(term: Term, x: Term, y: Term) -> None:
    operation, term.smooth = term.operation, x.smooth and y.smooth
    if operation == ADD:
        term.low, term.high = x.low + y.low, x.high + y.high
    elif operation == SUBTRACT:
        term.low, term.high = x.low - y.high, x.high - y.low
    elif operation == MULTIPLY:
        _span(term, x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high)
    elif operation == DIVIDE and not y.low <= 0 <= y.high:
        _span(term, x.low / y.low, x.low / y.high, x.high / y.low, x.high / y.high)
        term.smooth &= _is_gentle(y)
    elif operation == LESS:
        term.low, term.high, term.smooth = 1.0 * (x.high < y.low), 1.0 * (x.low < y.high), False
    elif operation == EQUAL:
        term.low = 1.0 * (x.high <= y.low and y.high <= x.low)
        term.high, term.smooth = 1.0 * (x.low <= y.high and y.low <= x.high), False
    elif operation == FLOOR:
        term.low, term.high, term.smooth = floor(x.low), floor(x.high), False
    elif operation == POWER:
        _power(term, x, y)
    elif operation == EXP:
        term.low, term.high = math.exp(x.low), math.exp(x.high)
        term.smooth &= _is_gentle(term)
    elif operation == LOG:
        term.low, term.high = math.log(max(x.low, 0.0)), math.log(max(x.high, 0.0))
        term.smooth &= _is_gentle(x)
    elif operation == SIN:
        _sine(term, x)
    else:
        _unknown(term)


@kernel
def _power(term: Term, x: Term, y: Term) -> None:
    whole = y.low == y.high and y.low == floor(y.low)
    low, high = (x.low, x.high) if whole else (max(x.low, 0.0), max(x.high, 0.0))
    _span(term, low**y.low, low**y.high, high**y.low, high**y.high)
    if whole and y.low < 0 and low <= 0 <= high:
        _unknown(term)
    elif whole and y.low > 0 and low < 0 < high:
        term.low = min(term.low, 0.0)
    term.smooth &= (whole and 0 <= y.low <= _LOW_DEGREE) or (_is_gentle(term) and _is_gentle(x))


@kernel
def _sine(term: Term, x: Term) -> None:
    if not x.high - x.low <= 1:
        term.low, term.high, term.smooth = -1.0, 1.0, False
        return
    first, last = math.sin(x.low), math.sin(x.high)
    rises, will_rise = math.cos(x.low) > 0, math.cos(x.high) > 0
    term.low = -1.0 if will_rise and not rises else min(first, last)
    term.high = 1.0 if rises and not will_rise else max(first, last)
