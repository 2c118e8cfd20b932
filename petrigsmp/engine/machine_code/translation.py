"""A program of the stack machine as a function in LLVM's language."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from llvmlite import ir

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.model import Instruction
from petrigsmp.engine.kernel.state import Cell

# Each instruction with its argument if that is a jump or a count, with -1 if its right side is on the stack,
# and else with 0. The function reads the other arguments from the program that it is called for.
Shape = tuple[tuple[int, int], ...]

_FLOAT, _INDEX, _WORD, _BYTE = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(8)
_ARITHMETIC = {vm.ADD: "fadd", vm.SUBTRACT: "fsub", vm.MULTIPLY: "fmul", vm.DIVIDE: "fdiv"}
_COMPARISONS = {
    vm.LESS: "<", vm.AT_MOST: "<=", vm.GREATER: ">", vm.AT_LEAST: ">=", vm.EQUAL: "==", vm.UNEQUAL: "!=",
}  # fmt: skip
_FUNCTIONS = {
    vm.ABS: "fabs", vm.FLOOR: "floor", vm.CEIL: "ceil", vm.EXP: "exp", vm.LOG: "log", vm.SQRT: "sqrt",
    vm.SIN: "sin", vm.COS: "cos", vm.POWER: "pow",
}  # fmt: skip
_LEFT_OUT = {vm.FLOOR_DIVIDE, vm.MODULO, vm.ARGUMENTS, vm.CALL_PYTHON, vm.DRAW}
TRANSLATED = frozenset(range(vm.DATA + 1)) - _LEFT_OUT


def module_of(shapes: list[Shape]) -> ir.Module:
    """Return a module whose functions f0, f1... take a program, the cells, the time and an age."""
    module, table = ir.Module(), _BYTE.as_pointer()
    for k, shape in enumerate(shapes):
        function = ir.Function(module, ir.FunctionType(_FLOAT, [table, table, _FLOAT, _FLOAT]), f"f{k}")
        function.attributes.add("nounwind")
        _Translation(function, shape).write()
    return module


class _Translation:
    """Runs a program on a stack of LLVM's values. Jumps lead forward only."""

    def __init__(self, function: ir.Function, shape: Shape) -> None:
        self.shape, self.block = shape, function.append_basic_block
        self.program, self.cells, self.now, self.age = function.args
        self.b, self.fault = ir.IRBuilder(self.block()), self.block()
        ir.IRBuilder(self.fault).ret(_FLOAT(math.nan))
        self.stack: list[Any] = []
        self.arrivals: dict[int, list[tuple[ir.Block, list[Any]]]] = defaultdict(list)

    def write(self) -> None:
        for at, (code, kept) in enumerate(self.shape):
            if at in self.arrivals:
                self._gather(at)
            if code == vm.RETURN:
                self.b.ret(self.stack.pop())
            elif code in (vm.AND, vm.OR, vm.JUMP_UNLESS, vm.JUMP, vm.JUMP_BY):
                self._jump(code, at + 1, kept)
            elif code != vm.DATA:
                self.stack.append(self._value(code, at, kept))

    def _gather(self, at: int) -> None:
        """Go on in a block that all the jumps to an instruction lead to."""
        if not self.b.block.is_terminated:
            self.arrivals[at].append((self.b.block, self.stack))
        arrivals, here = self.arrivals[at], self.block()
        self.b.position_at_end(here)
        self.stack = [self.b.phi(_FLOAT) for _ in arrivals[0][1]]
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
            switch = b.switch(b.fptosi(self.stack.pop(), _WORD), self.fault)
            for k in range(self.shape[after][1] + 1):
                switch.add_case(_WORD(k), self._way_to(after + k))
        else:
            is_zero = b.fcmp_ordered("==", self.stack[-1], _FLOAT(0))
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
            right = self.stack.pop() if kept else self._cell(self._argument(at))
            return self._binary(code, self.stack.pop(), right)
        if code == vm.LOAD:
            return self._cell(self._argument(at))
        if code in (vm.TIME, vm.AGE):
            return self.now if code == vm.TIME else self.age
        if code == vm.LOOK_UP:
            cell = self._argument(at + 1)
            for word in range(at + 2, at + 2 + 5 * kept, 5):
                x = b.fadd(self._cell(self._argument(word)), b.sitofp(self._argument(word + 1), _FLOAT))
                cell = b.add(cell, b.mul(self._position(x, word + 2), self._argument(word + 3)))
            return self._cell(cell)
        x = self.stack.pop()
        if code == vm.LOAD_AT:
            return self._cell(b.add(self._argument(at), b.fptosi(x, _WORD)))
        if code in _FUNCTIONS:
            return self._call(code, x)
        if code == vm.NEGATE:
            return b.fneg(x)
        if code == vm.NOT:
            return b.uitofp(b.fcmp_ordered("==", x, _FLOAT(0)), _FLOAT)
        self._check(code, x, at)
        return x

    def _binary(self, code: int, left: Any, right: Any) -> Any:
        b = self.b
        if code in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[code])(left, right)
        if code == vm.POWER:
            return self._call(code, left, right)
        self._require(b.fcmp_ordered("ord", left, right))
        if code in _COMPARISONS:
            return b.uitofp(b.fcmp_ordered(_COMPARISONS[code], left, right), _FLOAT)
        return b.select(b.fcmp_ordered("<" if code == vm.MIN else ">", left, right), left, right)

    def _check(self, code: int, x: Any, at: int) -> None:
        b = self.b
        if code == vm.IS_POSITION:
            self._position(x, at)
            return
        least = -math.inf if code == vm.IS_FINITE else -math.ulp(0.0)
        self._require(b.fcmp_ordered(">", x, _FLOAT(least)))
        self._require(
            b.fcmp_ordered("<", x, _FLOAT(vm.LARGEST_COUNT + 1 if code == vm.IS_COUNT else math.inf))
        )
        if code == vm.IS_COUNT:
            self._require(b.fcmp_ordered("==", x, self._call(vm.FLOOR, x)))

    def _position(self, x: Any, length_at: int) -> Any:
        b = self.b
        position = b.fptosi(x, _WORD)  # of no use, but harmless, unless x passes
        self._require(b.fcmp_ordered("<", self._call(vm.ABS, x), _FLOAT(2.0**31)))
        self._require(b.fcmp_ordered("==", x, b.sitofp(position, _FLOAT)))
        self._require(b.icmp_unsigned("<", position, self._argument(length_at)))
        return position

    def _require(self, condition: Any) -> None:
        self.b.cbranch(condition, onward := self.block(), self.fault).set_weights([1000, 1])
        self.b.position_at_end(onward)

    def _call(self, code: int, *args: Any) -> Any:
        kind = ir.FunctionType(_FLOAT, [_FLOAT] * len(args))
        return self.b.call(self.b.module.declare_intrinsic(f"llvm.{_FUNCTIONS[code]}", [_FLOAT], kind), args)

    def _load(self, table: Any, offset: Any, kind: ir.Type) -> Any:
        return self.b.load(self.b.bitcast(self.b.gep(table, [offset]), kind.as_pointer()))

    def _argument(self, at: int) -> Any:
        offset = at * Instruction.dtype.itemsize + Instruction.fields["argument"].offset
        return self.b.sext(self._load(self.program, _WORD(offset), _INDEX), _WORD)

    def _cell(self, index: Any) -> Any:
        return self._load(self.cells, self.b.mul(index, _WORD(Cell.dtype.itemsize)), _FLOAT)
