"""Measures and stop conditions that read flowing places, followed from one time to the next."""

import math

from petrigsmp.engine.flows.kernel.curves import holds_at, value_at
from petrigsmp.engine.flows.kernel.flips import first_true, next_cut
from petrigsmp.engine.flows.kernel.integrals import integral
from petrigsmp.engine.flows.kernel.series import find_turns, swing
from petrigsmp.engine.flows.kernel.spans import MARGIN, cover, is_sliver, next_span, time_of
from petrigsmp.engine.flows.kernel.state import AREA, CONDITION, ORDER, PEAK, ROW, Curve, FlowState, Watch
from petrigsmp.engine.flows.kernel.times import end_of_instant
from petrigsmp.engine.kernel.state import SAME_INSTANT, Cell, State
from petrigsmp.jit import inline, kernel


@inline
def is_open(s: State, watch: Watch) -> bool:
    """Tell whether a watch is a condition that is still waited for."""
    return watch.kind == CONDITION and not s.verdicts[watch.target].decided


@kernel
def first_met(f: FlowState, s: State, start: float, end: float) -> float:
    """Return the first time after `start` at which an open condition holds, or else `end`."""
    f.grazed = math.inf
    for i in range(f.n_watches):
        if is_open(s, f.watches[i]):
            condition = f.curves[f.watches[i].curve]
            if holds_at(f, condition, start):  # the kernel's own rounding has it otherwise: let it look again
                end = min(end, start + SAME_INSTANT * end)
            else:
                end = first_true(f, condition, start, end)
    return end


@kernel
def met_at_end(f: FlowState, s: State, end: float) -> float:
    """Return the time within rounding of `end` at which a condition with <= or >= holds, or `end`."""
    late = end_of_instant(f, end)
    for i in range(f.n_watches):
        watch = f.watches[i]
        condition = f.curves[watch.curve]
        if (
            is_open(s, watch)
            and watch.closed
            and holds_at(f, condition, late)
            and not holds_at(f, condition, end)
        ):
            return first_true(f, condition, end, late)
    return end


@kernel
def measure(f: FlowState, s: State, start: float, end: float) -> None:
    """Find the integrals and maxima over a stretch of time, for `record` to enter."""
    for i in range(f.n_watches):
        watch, f.undefined = f.watches[i], False
        if watch.kind == AREA:
            watch.found = integral(f, f.curves[watch.curve], start, end)
        elif watch.kind == PEAK:
            watch.found = _maximum(f, f.curves[watch.curve], s.verdicts[watch.target].value, start, end)
        if f.undefined:
            watch.found = math.nan


@kernel
def record(f: FlowState, s: State, start: float, end: float) -> None:
    """Enter what was measured, and the integral of each place. The kernel's time is already at the end."""
    for i in range(f.n_watches):
        watch = f.watches[i]
        if watch.kind == AREA:
            _add_area(s, s.cells[watch.target], watch.found)
        elif watch.kind == PEAK:
            s.verdicts[watch.target].value = watch.found
    for row in range(f.n_places):
        _add_area(s, s.cells[f.places[row].cell], (end - start) * _mean_of_place(f, row, start, end))


@inline
def _add_area(s: State, cell: Cell, area: float) -> None:
    cell.area += area
    cell.since, cell.since_low = s.now, s.now_low


@kernel
def _mean_of_place(f: FlowState, row: int, start: float, end: float) -> float:
    """From a to b, u**k has the mean (b**k + a * b**(k - 1) + ... + a**k) / (k + 1): nothing cancels."""
    piece, c = f.piece, f.polynomials + row * ROW
    a, b = (start - piece.start) * piece.scale, (end - piece.start) * piece.scale
    rise, power, terms = 0.0, 1.0, 1.0
    for k in range(1, ORDER + 1 if piece.degree > 1 else 2):
        power *= a
        terms = terms * b + power
        rise += c[k] * terms / (k + 1)
    return c[0] + rise


@kernel
def _maximum(f: FlowState, curve: Curve, greatest: float, start: float, end: float) -> float:
    """Return the greater of a value and a curve's maximum."""
    span = f.span
    while start < end and not math.isnan(greatest):
        cover(f, start, min(next_cut(f, curve, start, end), end))
        while next_span(f, curve, False):
            if not span.finite:
                f.undefined |= not is_sliver(f)
                if f.undefined:
                    return math.nan
            elif f.series[0] + swing(f.series, span.degree) > greatest:
                turns = find_turns(f)
                for i in range(turns + 2):
                    time = time_of(f, f.turns[i] if i <= turns else -1.0)
                    if time == span.last < end:  # a jump
                        time = max(time - MARGIN * time, span.start)
                    value = value_at(f, curve, time)
                    greatest = value if value > greatest else greatest
        start = span.last
    return greatest
