"""Which programs are compiled, and when. Those that differ only in their cells share one function."""

from __future__ import annotations

import threading
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.engine.machine_code.translation import TRANSLATED, Shape, module_of

# Compiling takes about as long as the stack machine does for this many instructions, and for so many more
# for each one in the tables.
_FIXED_COST, _COST_OF_EACH = 2_000_000, 100
_LONGEST, _MOST_AT_ONCE, _MOST_KEPT = 400, 5_000, 10_000  # instructions, instructions, functions
_JUMPS = (vm.AND, vm.OR, vm.JUMP_UNLESS, vm.JUMP, vm.LOOK_UP)

_lock = threading.Lock()
_functions: dict[Shape, int] = {}
_engines: list[Any] = []  # which own the functions' memory


def is_worth_compiling(s: State) -> bool:
    return s.interpreted > _FIXED_COST + _COST_OF_EACH * len(s.arrays["code"])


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
    for shape in starts_of:
        if shape not in _functions and len(shape) <= room:
            new.append(shape)
            room -= len(shape)
    if new:
        _compile(new)
    addresses = np.zeros(len(code), np.uint64)
    for shape, starts in starts_of.items():
        addresses[starts] = _functions.get(shape, 0)
    addresses.flags.writeable = False
    return addresses


def _by_shape(code: np.ndarray) -> dict[Shape, np.ndarray]:
    """Return where the programs of each shape start, shortest first, if they can be translated."""
    codes, arguments = code["code"], code["argument"]
    kept = np.where(np.isin(codes, _JUMPS), arguments, -1 * ((codes <= vm.POWER) & (arguments < 0)))
    words = np.column_stack([codes, kept]).astype(np.int32)
    ends = np.flatnonzero(codes == vm.RETURN) + 1
    lengths, found = np.diff(ends, prepend=0), {}
    for length in np.unique(lengths[lengths <= _LONGEST]).tolist():
        starts = ends[lengths == length] - length
        rows = words[starts[:, None] + np.arange(length)].reshape(len(starts), -1).view(f"V{8 * length}")
        _, kinds, counts = np.unique(rows.ravel(), return_inverse=True, return_counts=True)
        for alike in np.split(starts[np.argsort(kinds)], np.cumsum(counts)[:-1])[:_MOST_AT_ONCE]:
            shape = tuple(map(tuple, words[alike[0] : alike[0] + length].tolist()))
            if all(instruction in TRANSLATED for instruction, _ in shape):
                found[shape] = alike
    return found


def _compile(shapes: list[Shape]) -> None:
    from numba.core.registry import cpu_target

    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module_of(shapes))), target)
    engine.finalize_object()
    _engines.append(engine)
    _functions.update({shape: engine.get_function_address(f"f{k}") for k, shape in enumerate(shapes)})
