"""Evaluating the places and the curves at a time of the piece."""

import math

from petrigsmp.engine.flows.kernel.state import (
    AGE,
    BOTH,
    CALLS,
    EITHER,
    HIGHEST,
    JITTER,
    LOWEST,
    PLACES,
    READ_CELL,
    ROW,
    TIME,
    TINY,
    WAVE,
    WHERE,
    Curve,
    FlowState,
    Operation,
)
from petrigsmp.engine.kernel.evaluate import (
    ADD,
    CEIL,
    COS,
    DIVIDE,
    FLOOR,
    FLOOR_DIVIDE,
    LOG,
    MODULO,
    MULTIPLY,
    POWER,
    SUBTRACT,
    binary,
    unary,
)
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import FLOWS, ask
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely


@cold
def report(f: FlowState, request: int, index: int) -> float:
    """Hand a request to `Flows.answer`."""
    f.request, f.runs[0].event = request, NONE
    return ask(f.runs[0], FLOWS, index, 0.0)


@cold
def run(f: FlowState, start: int, end: int, jitter: float) -> None:
    """Carry out some operations. `jitter` disturbs those whose error does not shrink with their value."""
    registers, operations = f.registers, f.operations
    for i in range(start, end):
        operation = operations[i]
        code, left, right = operation.code, registers[operation.left], registers[operation.right]
        if code == MULTIPLY:
            value = left * right
        elif code <= SUBTRACT:
            value = left + right if code == ADD else left - right
            if unlikely(jitter != 0):
                value += jitter * (abs(left) + abs(right))
        elif code == DIVIDE:
            value = left / right
        else:
            value = _other(f, operation, jitter)
        registers[operation.target] = value


@inline
def _other(f: FlowState, operation: Operation, jitter: float) -> float:
    code, left, right = operation.code, f.registers[operation.left], f.registers[operation.right]
    if code == READ_CELL:
        return f.runs[0].cells[operation.other].value
    if f.instant and is_rounding(code):
        whole = f.wholes[operation.target]
        return left - whole * right + jitter * abs(left) if code == MODULO else whole
    if code <= POWER:
        return binary(code, left, right)
    if code <= COS:
        return unary(code, left) + (jitter if code == LOG else 0.0)
    if code == WHERE:
        return right if left != 0 else f.registers[operation.other]
    if code == BOTH:
        return 1.0 * ((left != 0) & (right != 0))
    if code == EITHER:
        return 1.0 * ((left != 0) | (right != 0))
    if (
        code == WAVE
    ):  # sin(pi * left / right), whose sign changes at the very float at which the quotient does
        return (1 - 2 * (left // right % 2)) * (math.sin(math.pi * (left % right / right)) + TINY)
    return report(f, CALLS, operation.other)


@inline
def is_rounding(code: int) -> bool:
    return (code == FLOOR) | (code == CEIL) | (code == FLOOR_DIVIDE) | (code == MODULO)


@inline
def place_at(f: FlowState, row: int, time: float) -> float:
    c, u = f.polynomials + row * ROW, (time - f.piece.start) * f.piece.scale
    rise = c[1]
    if f.piece.degree > 1:  # Estrin's scheme, whose products need not wait for one another
        square = u * u
        high = (c[5] + c[6] * u) + c[7] * square
        rise = (c[1] + c[2] * u) + square * ((c[3] + c[4] * u) + square * high)
    return min(max(c[0] + u * rise, c[LOWEST]), c[HIGHEST])


@inline
def prepare(f: FlowState, curve: Curve) -> None:
    """Evaluate the parts of a curve that do not move, once in an epoch."""
    if unlikely(curve.prepared != f.serial):
        run(f, curve.fixed, curve.moving, 0.0)
        curve.prepared = f.serial


@inline
def set_time(f: FlowState, time: float) -> None:
    f.registers[TIME] = f.epoch.origin + (time + f.epoch.origin_low)
    f.registers[AGE] = time - f.born


@cold
def load(f: FlowState, curve: Curve, time: float) -> None:
    """Put what a curve reads at a time in the registers."""
    prepare(f, curve)
    set_time(f, time)
    for i in range(curve.reads, curve.reads_end):
        f.registers[PLACES + f.lists[i]] = place_at(f, f.lists[i], time)


@inline
def evaluate(f: FlowState, curve: Curve, jitter: float) -> float:
    """Return the value of a curve for what is in the registers."""
    run(f, curve.moving, curve.checks, jitter)
    return f.registers[curve.value]


@cold
def value_at(f: FlowState, curve: Curve, time: float) -> float:
    load(f, curve, time)
    return evaluate(f, curve, 0.0)


@cold
def value_now(f: FlowState, curve: Curve) -> float:
    """Return the value of a curve in the present marking."""
    prepare(f, curve)
    set_time(f, f.epoch.at)
    for i in range(curve.reads, curve.reads_end):
        f.registers[PLACES + f.lists[i]] = f.runs[0].cells[f.places[f.lists[i]].cell].value
    return evaluate(f, curve, 0.0)


@inline
def holds(curve: Curve, value: float) -> bool:
    return (
        (curve.holds_below & (value < 0))
        | (curve.holds_at_0 & (value == 0))
        | (curve.holds_above & (value > 0))
    )


@kernel
def holds_at(f: FlowState, curve: Curve, time: float) -> bool:
    return holds(curve, value_at(f, curve, time))


@inline
def has_breaks(curve: Curve) -> bool:
    return curve.breaks < curve.breaks_end


@kernel
def _scale_places(f: FlowState, curve: Curve, factor: float) -> None:
    for i in range(curve.reads, curve.reads_end):
        register = PLACES + f.lists[i]  # a float that has underflowed is coarser than its size says
        f.registers[register] = factor * f.registers[register] + JITTER * TINY


@cold
def noise_at(f: FlowState, curve: Curve, register: int, time: float) -> float:
    """Return how far rounding, of the time too, can move the value of a curve or of one of its arguments."""
    end = curve.checks if register == curve.value else curve.checks_end
    load(f, curve, time)
    run(f, curve.moving, end, 0.0)
    value = f.registers[register]
    load(f, curve, time * (1 + JITTER))
    _scale_places(f, curve, 1 + JITTER)
    f.registers[TIME] += JITTER * f.epoch.origin
    f.registers[AGE] += JITTER * max(-f.born, 0.0)
    run(f, curve.moving, end, JITTER)
    noise = abs(f.registers[register] - value)
    return noise if noise < math.inf else 0.0


@cold
def is_noise(f: FlowState, gap: Curve, time: float) -> bool:
    """Tell whether a curve is 0 but for rounding and the solver's error."""
    value = value_at(f, gap, time)
    rounding = abs(evaluate(f, gap, JITTER) - value)
    _scale_places(f, gap, 1 + f.piece.error)
    return abs(value) <= rounding + abs(evaluate(f, gap, 0.0) - value) + TINY
