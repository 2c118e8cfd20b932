"""Which programs are compiled, and when. Those that differ only in their cells share one function."""

from __future__ import annotations

import threading
from hashlib import blake2b
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.methods import DirectLowered
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.engine.machine_code.rates import Rates
from petrigsmp.engine.machine_code.translation import TRANSLATED, Known, Shape, module_of, shape_of

# Compiling takes about as long as the stack machine does for this many instructions, and for so many more
# for each one in the tables.
_FIXED_COST, _COST_OF_EACH = 2_000_000, 100
_LONGEST, _MOST_AT_ONCE, _MOST_KEPT = 400, 5_000, 10_000  # instructions, instructions, functions
# Compiling rates takes about as long as a tick for each so many of their operations.
_WORK_OF_A_TICK, _MOST_NETS_KEPT = 300, 300

_lock = threading.Lock()
_functions: dict[tuple[Shape, Known], int] = {}
_rate_functions: dict[bytes, list[int]] = {}  # by a digest of their module
_engines: list[Any] = []  # which own the functions' memory


def take_machine_code(s: State, plan: Plan) -> None:
    """Give a state what has been compiled for its plan so far."""
    if plan.machine_code is not None:
        compile_programs(s, plan)
    if isinstance(plan.lowered, DirectLowered) and plan.lowered.rate_code is not None:
        compile_rates(s, plan.lowered)


def compile_what_pays(s: State, plan: Plan) -> None:
    """Count a tick, and compile whatever the runs so far have spent as much time on as that takes."""
    lowered = plan.lowered
    if isinstance(lowered, DirectLowered) and not s.rate_code_width and (s.firings or s.row):
        lowered.ticks += 1
        if lowered.rate_code is None and lowered.ticks >= lowered.ticks_to_compile:
            lowered.ticks_to_compile = Rates(s, lowered).work / _WORK_OF_A_TICK
        if lowered.ticks >= lowered.ticks_to_compile:
            compile_rates(s, lowered)
    if not s.has_machine_code and s.interpreted > _FIXED_COST + _COST_OF_EACH * len(s.arrays["code"]):
        compile_programs(s, plan)


def compile_rates(s: State, lowered: DirectLowered) -> None:
    """Give a state under the direct method the functions for its net's rates."""
    with _lock:
        if lowered.rate_code is None:
            lowered.rate_code = _rate_rows(Rates(s, lowered))
    s.rate_code, s.rate_code_width = lowered.rate_code.ravel(), lowered.rate_code.shape[1]  # type: ignore[assignment]


def _rate_rows(rates: Rates) -> np.ndarray:
    module, numbers = rates.module()
    key = blake2b((text := str(module)).encode()).digest()
    if numbers and key not in _rate_functions and len(_rate_functions) < _MOST_NETS_KEPT:
        _rate_functions[key] = compile_module(text, len(set(numbers.values())))
    rows = rates.rows({e: _rate_functions[key][k] for e, k in numbers.items() if key in _rate_functions})
    rows.flags.writeable = False
    return rows


def compile_programs(s: State, plan: Plan) -> None:
    """Give a state the machine code of its plan, which the first to ask for it makes."""
    if plan.machine_code is None:
        with _lock:
            if plan.machine_code is None:
                plan.machine_code = _addresses(s.arrays["code"])
    s.machine_code, s.has_machine_code = plan.machine_code, True  # type: ignore[assignment]


def _addresses(code: np.ndarray) -> np.ndarray:
    starts_of, room = _by_shape(code), _MOST_AT_ONCE if len(_functions) < _MOST_KEPT else 0
    new = []
    for shape, known in starts_of:
        if (shape, known) not in _functions and len(shape) <= room:
            new.append((shape, known))
            room -= len(shape)
    if new:
        _functions.update(zip(new, compile_module(str(module_of(new)), len(new)), strict=True))
    addresses = np.zeros(len(code), np.uint64)
    for key, starts in starts_of.items():
        addresses[starts] = _functions.get(key, 0)
    addresses.flags.writeable = False
    return addresses


def _by_shape(code: np.ndarray) -> dict[tuple[Shape, Known], np.ndarray]:
    """Return where the programs of each shape start, shortest first, if they can be translated."""
    words, ends = shape_of(code), np.flatnonzero(code["code"] == vm.RETURN) + 1
    lengths, found = np.diff(ends, prepend=0), {}
    for length in np.unique(lengths[lengths <= _LONGEST]).tolist():
        starts = ends[lengths == length] - length
        rows = words[starts[:, None] + np.arange(length)].reshape(len(starts), -1).view(f"V{8 * length}")
        _, kinds, counts = np.unique(rows.ravel(), return_inverse=True, return_counts=True)
        for alike in np.split(starts[np.argsort(kinds)], np.cumsum(counts)[:-1])[:_MOST_AT_ONCE]:
            shape = tuple(map(tuple, words[alike[0] : alike[0] + length].tolist()))
            if all(instruction in TRANSLATED for instruction, _ in shape):
                found[shape, _known(code["argument"][alike[:, None] + np.arange(length)])] = alike
    return found


def _known(arguments: np.ndarray) -> Known:
    """Return the arguments that all of some programs have in common, given a row for each."""
    is_shared = (arguments == arguments[0]).all(axis=0).tolist()
    return tuple(x if shared else None for x, shared in zip(arguments[0].tolist(), is_shared, strict=True))


def compile_module(module: str, count: int) -> list[int]:
    """Return the addresses of a module's functions."""
    from numba.core.registry import cpu_target

    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(module), target)
    engine.finalize_object()
    _engines.append(engine)
    return [engine.get_function_address(f"f{k}") for k in range(count)]
