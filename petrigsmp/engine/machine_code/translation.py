"""A program of the stack machine as a function in LLVM's language."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.model import Instruction
from petrigsmp.engine.kernel.state import Cell

# Each instruction with its argument if that is a jump or a count, with -1 if its right side is on the stack,
# and else with 0. The function reads the other arguments from the program that it is called for.
Shape = tuple[tuple[int, int], ...]
# Those of the arguments, though, that all the programs of a shape agree in are built into the function.
Known = tuple[int | None, ...]

FLOAT, _INDEX, WORD, _BYTE = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(8)
ARITHMETIC = {vm.ADD: "fadd", vm.SUBTRACT: "fsub", vm.MULTIPLY: "fmul", vm.DIVIDE: "fdiv"}
_COMPARISONS = {
    vm.LESS: "<", vm.AT_MOST: "<=", vm.GREATER: ">", vm.AT_LEAST: ">=", vm.EQUAL: "==", vm.UNEQUAL: "!=",
}  # fmt: skip
_FUNCTIONS = {
    vm.ABS: "fabs", vm.FLOOR: "floor", vm.CEIL: "ceil", vm.EXP: "exp", vm.LOG: "log", vm.SQRT: "sqrt",
    vm.SIN: "sin", vm.COS: "cos", vm.POWER: "pow",
}  # fmt: skip
_JUMPS = (vm.AND, vm.OR, vm.JUMP_UNLESS, vm.JUMP, vm.LOOK_UP)
_LEFT_OUT = {vm.ARGUMENTS, vm.CALL_PYTHON, vm.DRAW}
TRANSLATED = frozenset(range(vm.DATA + 1)) - _LEFT_OUT


def shape_of(instructions: np.ndarray) -> np.ndarray:
    """Return a row for each instruction, with what a `Shape` has of it."""
    codes, arguments = instructions["code"], instructions["argument"]
    kept = np.where(np.isin(codes, _JUMPS), arguments, -1 * ((codes <= vm.POWER) & (arguments < 0)))
    return np.column_stack([codes, kept]).astype(np.int32)


def new_function(module: ir.Module, number: int, *more: ir.Type) -> ir.Function:
    """Add the function f0, f1 or so on. It takes a table, the cells, and more."""
    function = ir.Function(module, ir.FunctionType(FLOAT, [_BYTE.as_pointer()] * 2 + [*more]), f"f{number}")
    function.attributes.add("nounwind")
    return function


def call_function(b: ir.IRBuilder, code: int, *args: Any) -> Any:
    """Emit an operation of the stack machine that is a function of floats, such as EXP or POWER."""
    kind = ir.FunctionType(FLOAT, [FLOAT] * len(args))
    return b.call(b.module.declare_intrinsic(f"llvm.{_FUNCTIONS[code]}", [FLOAT], kind), args)


def module_of(shapes: list[tuple[Shape, Known]]) -> ir.Module:
    """Return a module with a function for each shape, of a program, the cells, the time and an age."""
    module = ir.Module()
    for k, (shape, known) in enumerate(shapes):
        translation = Translation(new_function(module, k, FLOAT, FLOAT))
        translation.b.ret(translation.run(shape, known))
    return module


class Translation:
    """Runs programs on a stack of LLVM's values. Jumps lead forward only."""

    def __init__(self, function: ir.Function) -> None:
        self.block = function.append_basic_block
        self.table, self.cells, *self.more = function.args
        self.b, self.fault = ir.IRBuilder(self.block()), self.block()
        ir.IRBuilder(self.fault).ret(FLOAT(math.nan))
        self.stack: list[Any] = []
        self.conditions: dict[int, Any] = {}  # the bit that a comparison's value is made from, by its id
        self.arrivals: dict[int, list[tuple[ir.Block, list[Any]]]] = defaultdict(list)
        self.computed: dict[tuple[int, ...], Any] = {}

    def run(self, shape: Shape, known: Known) -> Any:
        """Emit a program, and return its value."""
        self.shape, self.known = shape, known
        for at, (code, kept) in enumerate(shape):
            if at in self.arrivals:
                self._gather(at)
            if code in (vm.AND, vm.OR, vm.JUMP_UNLESS, vm.JUMP, vm.JUMP_BY):
                self._jump(code, at + 1, kept)
            elif code not in (vm.DATA, vm.RETURN):
                self.stack.append(self._value(code, at, kept))
        return self.stack.pop()

    def run_known(self, program: list[tuple[int, int]]) -> Any:
        """Like `run`, for one program and not for all of its shape."""
        shape = tuple(map(tuple, shape_of(np.array(program, Instruction.dtype)).tolist()))
        return self.run(shape, tuple(argument for _, argument in program))

    def _once(self, key: tuple[int, ...], emit: Callable[[], Any]) -> Any:
        """Return a value, which is emitted unless that has been done where no jump leads past it."""
        if key in self.computed:
            return self.computed[key]
        value = emit()
        if not self.arrivals:
            self.computed[key] = value
        return value

    def _gather(self, at: int) -> None:
        """Go on in a block that all the jumps to an instruction lead to."""
        if not self.b.block.is_terminated:
            self.arrivals[at].append((self.b.block, self.stack))
        arrivals, here = self.arrivals.pop(at), self.block()
        self.b.position_at_end(here)
        self.stack = [self.b.phi(FLOAT) for _ in arrivals[0][1]]
        for block, stack in arrivals:
            ir.IRBuilder(block).branch(here)
            for phi, value in zip(self.stack, stack, strict=True):
                phi.add_incoming(value, block)

    def _way_to(self, at: int) -> ir.Block:
        self.arrivals[at].append((block := self.block(), list(self.stack)))
        return block

    def _jump(self, code: int, after: int, length: int) -> None:
        b = self.b
        if code == vm.JUMP:
            b.branch(self._way_to(after + length))
        elif code == vm.JUMP_BY:  # into a row of jumps, of which the first leads just past the last
            switch = b.switch(b.fptosi(self.stack.pop(), WORD), self.fault)
            for k in range(self.shape[after][1] + 1):
                switch.add_case(WORD(k), self._way_to(after + k))
        else:
            holds = self.conditions.get(id(self.stack[-1]))
            is_zero = b.fcmp_ordered("==", self.stack[-1], FLOAT(0)) if holds is None else b.not_(holds)
            if code == vm.JUMP_UNLESS:
                self.stack.pop()
            away, onward = self._way_to(after + length), self.block()
            if code != vm.JUMP_UNLESS:
                self.stack.pop()
            b.cbranch(is_zero, *((onward, away) if code == vm.OR else (away, onward)))
            b.position_at_end(onward)

    def _value(self, code: int, at: int, kept: int) -> Any:
        b = self.b
        if code <= vm.POWER:
            right = self.stack.pop() if kept else self.cell(self._argument(at))
            left = self.stack.pop()
            return self._once((code, id(left), id(right)), lambda: self._binary(code, left, right))
        if code == vm.LOAD:
            return self.cell(self._argument(at))
        if code in (vm.TIME, vm.AGE):
            return self.more[code - vm.TIME]
        if code == vm.LOOK_UP:
            first, *words = self.known[at + 1 : at + 2 + 5 * kept]
            key: Any = (
                code,
                first,
                *(word for k, word in enumerate(words) if k % 5 < 4),
            )  # without the notes
            return (
                self._look_up(at, kept) if None in key else self._once(key, lambda: self._look_up(at, kept))
            )
        x = self.stack.pop()
        if code == vm.LOAD_AT:
            return self.cell(b.add(self._argument(at), b.fptosi(x, WORD)))
        if code in _FUNCTIONS:
            return self._once((code, id(x)), lambda: call_function(self.b, code, x))
        if code == vm.NEGATE:
            return b.fneg(x)
        if code == vm.NOT:
            return b.uitofp(b.fcmp_ordered("==", x, FLOAT(0)), FLOAT)
        self._check(code, x, at)
        return x

    def _look_up(self, at: int, subscripts: int) -> Any:
        b, cell = self.b, self._argument(at + 1)
        for word in range(at + 2, at + 2 + 5 * subscripts, 5):
            x = self.cell(self._argument(word))
            if self.known[word + 1] != 0:
                x = b.fadd(x, b.sitofp(self._argument(word + 1), FLOAT))
            cell = b.add(cell, b.mul(self._position(x, word + 2), self._argument(word + 3)))
        return self.cell(cell)

    def _binary(self, code: int, left: Any, right: Any) -> Any:
        b = self.b
        if code in ARITHMETIC:
            return getattr(b, ARITHMETIC[code])(left, right)
        if code == vm.POWER:
            return self._power(left, right)
        if code in (vm.FLOOR_DIVIDE, vm.MODULO):
            return self._divide_counts(code, left, right)
        self.require(b.fcmp_ordered("ord", left, right))
        if code in _COMPARISONS:
            value = b.uitofp(holds := b.fcmp_ordered(_COMPARISONS[code], left, right), FLOAT)
            self.conditions[id(value)] = holds
            return value
        return b.select(b.fcmp_ordered("<" if code == vm.MIN else ">", left, right), left, right)

    def lesser(self, left: Any, right: Any) -> Any:
        return self.b.select(self.b.fcmp_ordered("<", left, right), left, right)

    def _power(self, base: Any, exponent: Any) -> Any:
        """Multiply where that is exact, as for the counts in a Hill function, and else call pow."""
        b, square = self.b, self.b.fmul(base, base)
        product = FLOAT(math.nan)
        for k, value in enumerate([base, square, b.fmul(square, base), b.fmul(square, square)], 1):
            product = b.select(b.fcmp_ordered("==", exponent, FLOAT(k)), value, product)
        is_whole = b.fcmp_ordered("==", base, call_function(self.b, vm.FLOOR, base))
        is_small = b.fcmp_ordered("<", call_function(self.b, vm.ABS, product), FLOAT(vm.LARGEST_COUNT))
        exact = b.block
        with b.if_then(b.not_(b.and_(is_whole, is_small))):
            power, inexact = call_function(self.b, vm.POWER, base, exponent), b.block
        result = b.phi(FLOAT)
        result.add_incoming(product, exact)
        result.add_incoming(power, inexact)
        return result

    def _divide_counts(self, code: int, left: Any, right: Any) -> Any:
        """Divide whole numbers from 1 on, and 0 by them. The stack machine has the rules for the rest."""
        b, counts = self.b, []
        for x, least in [(left, 0), (right, 1)]:
            self.require(b.icmp_unsigned("<", b.bitcast(x, WORD), b.bitcast(FLOAT(vm.LARGEST_COUNT), WORD)))
            counts.append(b.fptosi(x, WORD))
            self.require(b.fcmp_ordered("==", x, b.sitofp(counts[-1], FLOAT)))
            self.require(b.icmp_signed(">=", counts[-1], WORD(least)))
        return b.sitofp((b.urem if code == vm.MODULO else b.udiv)(*counts), FLOAT)

    def _check(self, code: int, x: Any, at: int) -> None:
        b = self.b
        if code == vm.IS_POSITION:
            self._position(x, at)
            return
        least = -math.inf if code == vm.IS_FINITE else -math.ulp(0.0)
        self.require(b.fcmp_ordered(">", x, FLOAT(least)))
        self.require(b.fcmp_ordered("<", x, FLOAT(vm.LARGEST_COUNT + 1 if code == vm.IS_COUNT else math.inf)))
        if code == vm.IS_COUNT:
            self.require(b.fcmp_ordered("==", x, call_function(self.b, vm.FLOOR, x)))

    def _position(self, x: Any, length_at: int) -> Any:
        b = self.b
        # As bits, what is negative or NaN is above any length. The stack machine takes -0.
        length = b.bitcast(b.sitofp(self._argument(length_at), FLOAT), WORD)
        self.require(b.icmp_unsigned("<", b.bitcast(x, WORD), length))
        position = b.fptosi(x, WORD)
        self.require(b.fcmp_ordered("==", x, b.sitofp(position, FLOAT)))
        return position

    def require(self, condition: Any) -> None:
        self.b.cbranch(condition, onward := self.block(), self.fault).set_weights([1000, 1])
        self.b.position_at_end(onward)

    def _load(self, table: Any, offset: Any, kind: ir.Type) -> Any:
        return self.b.load(self.b.bitcast(self.b.gep(table, [offset]), kind.as_pointer()))

    def _argument(self, at: int) -> Any:
        if self.known[at] is not None:
            return WORD(self.known[at])
        offset = at * Instruction.dtype.itemsize + Instruction.fields["argument"].offset
        return self.b.sext(self._load(self.table, WORD(offset), _INDEX), WORD)

    def cell(self, index: Any) -> Any:
        """Return the value of a cell, whose index is a number or a value."""
        size = Cell.dtype.itemsize
        if not isinstance(index, int | ir.Constant):
            return self._load(self.cells, self.b.mul(index, WORD(size)), FLOAT)
        known = getattr(index, "constant", index)
        return self._once((vm.LOAD, known), lambda: self.known_cell(known))

    def known_cell(self, index: int) -> Any:
        return self._load(self.cells, WORD(index * Cell.dtype.itemsize), FLOAT)
