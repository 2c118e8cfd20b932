"""The rates of all places as machine code, for runs that last long enough to pay for it.

The function gives the same bits as `kernel.curves.run`, so it makes no difference whether or when it is made.
"""

from __future__ import annotations

import math
import threading
from hashlib import blake2b
from typing import Any

import numpy as np
from llvmlite import ir

from petrigsmp.engine.flows.kernel.state import WHERE
from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.machine_code.programs import compile_module
from petrigsmp.engine.machine_code.translation import ARITHMETIC, FLOAT, WORD, call_function

# Compiling takes about as long as carrying out this many operations, and so many more for each one.
_FIXED_COST, _COST_OF_EACH = 2_000_000, 40_000
_MOST_OPERATIONS, _MOST_KEPT = 20_000, 300
_FUNCTIONS = (vm.ABS, vm.EXP, vm.LOG, vm.SQRT, vm.SIN, vm.COS, vm.POWER)
_TRANSLATED = [*ARITHMETIC, *_FUNCTIONS, vm.NEGATE, vm.MIN, vm.MAX, WHERE]

_lock = threading.Lock()
_functions: dict[bytes, int] = {}  # by a digest of their operations


def cost_of_compiling(operations: np.ndarray) -> float:
    """Return how many operations take as long as compiling these: infinity if that cannot be done."""
    fits = len(operations) <= _MOST_OPERATIONS and set(operations["code"].tolist()).issubset(_TRANSLATED)
    return _FIXED_COST + _COST_OF_EACH * len(operations) if fits else math.inf


def compiled(operations: np.ndarray, results: list[int]) -> int:
    """Return the address of a function that sets some registers, or 0 if too many functions are kept."""
    key = blake2b(operations.tobytes() + repr(results).encode()).digest()
    with _lock:
        if key not in _functions and len(_functions) < _MOST_KEPT:
            (_functions[key],) = compile_module(str(_module(operations, results)), 1)
    return _functions.get(key, 0)


def _module(operations: np.ndarray, results: list[int]) -> ir.Module:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [FLOAT.as_pointer()]), "f0")
    function.attributes.add("nounwind")
    b, values, kept = ir.IRBuilder(function.append_basic_block()), dict[int, Any](), set(results)

    def slot(register: int) -> Any:
        return b.gep(function.args[0], [WORD(register)])

    def read(register: int) -> Any:
        return values[register] if register in values else b.load(slot(register))

    for code, target, left, right, other in operations.tolist():
        registers = (left, right, other) if code == WHERE else (left, right) if code <= vm.POWER else (left,)
        values[target] = _value(b, code, [read(register) for register in registers])
        if target in kept:
            b.store(values[target], slot(target))
    b.ret_void()
    return module


def _value(b: ir.IRBuilder, code: int, operands: list[Any]) -> Any:
    first = operands[0]
    if code in ARITHMETIC:
        return getattr(b, ARITHMETIC[code])(*operands)
    if code == vm.NEGATE:
        return b.fneg(first)
    if code == WHERE:
        return b.select(b.fcmp_unordered("!=", first, FLOAT(0)), *operands[1:])
    if code in (vm.MIN, vm.MAX):
        wins = b.fcmp_ordered("<" if code == vm.MIN else ">", *operands)
        return b.select(b.or_(wins, b.fcmp_unordered("uno", first, first)), *operands)
    return call_function(b, code, *operands)
