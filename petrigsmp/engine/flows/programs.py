"""Formulas as operations on registers. What several formulas share has one register."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

from petrigsmp.engine.flows.formulas import Formula
from petrigsmp.engine.flows.kernel import state
from petrigsmp.engine.flows.kernel.state import AGE, CALL_FUNCTION, PLACES, READ_CELL, TIME, WHERE
from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower.code import BINARY, UNARY

_CHAINED = {**BINARY, "and": state.BOTH, "or": state.EITHER, "wave": state.WAVE}
# Whether a comparison with 0 holds below, at and above it.
_TRUTHS = {"<": (1, 0, 0), "<=": (1, 1, 0), ">": (0, 0, 1), ">=": (0, 1, 1), "!=": (1, 0, 1)}


class Programs:
    """The growing tables of the registers, operations and curves."""

    def __init__(self, n_places: int) -> None:
        self.n_places = n_places
        self.registers = [0.0] * (PLACES + n_places)  # as a run starts
        self.operations: list[tuple[int, ...]] = []
        self.curves: list[tuple[int, ...]] = []
        self.arguments: list[tuple[int, int]] = []
        self.lists: list[int] = []
        self.calls: list[tuple[Callable[..., float], list[int]]] = []  # with the registers of their arguments
        self._moving = set(range(len(self.registers)))
        self._made_by: dict[
            int, tuple[tuple[int, ...], Sequence[int]]
        ] = {}  # an operation, and what it reads
        self._of_key: dict[Any, int] = {}
        self._of_formula: dict[Formula, int] = {}
        self._break_curves: dict[tuple[int, str], int] = {}

    def register(self, formula: Formula) -> int:
        """Return the register of a formula's value."""
        if formula not in self._of_formula:
            self._of_formula[formula] = self._new_register(formula)
        return self._of_formula[formula]

    def _new_register(self, formula: Formula) -> int:
        op, detail = formula.op, formula.detail
        if op in ("place", "time", "age"):
            return PLACES + detail if op == "place" else TIME if op == "time" else AGE
        if op == "number":
            return self._keyed(repr(detail), detail)
        if op == "cell":
            return self._operation(READ_CELL, [], other=detail)
        operands = [self.register(x) for x in formula.operands]
        if op == "call":
            number = self._of_key.setdefault((id(detail), "of", *operands), len(self.calls))
            if number == len(self.calls):
                self.calls.append((detail, operands))
            return self._operation(CALL_FUNCTION, operands, other=number)
        if op == "where":
            return self._operation(WHERE, operands, other=operands[2])
        if op == "**" and formula.operands[1].op == "number" and formula.operands[1].detail == 2:
            return self._operation(vm.MULTIPLY, operands[:1] * 2)
        if op in UNARY:
            return self._operation(UNARY[op], operands)
        return reduce(lambda left, right: self._operation(_CHAINED[op], [left, right]), operands)

    def _keyed(self, key: Any, value: float = 0.0) -> int:
        if key not in self._of_key:
            self._of_key[key] = len(self.registers)
            self.registers.append(value)
        return self._of_key[key]

    def _operation(self, code: int, operands: list[int], other: int = 0) -> int:
        left, right, *_ = *operands, 0, 0
        target = self._keyed((code, left, right, other))
        self._made_by[target] = (code, target, left, right, other), operands
        if not self._moving.isdisjoint(operands):
            self._moving.add(target)
        return target

    def _needed(self, registers: Iterable[int]) -> set[int]:
        """Return some registers with all that they are made from."""
        found, waiting = set(), list(registers)
        while waiting:
            if (register := waiting.pop()) not in found:
                found.add(register)
                waiting += self._made_by[register][1] if register in self._made_by else ()
        return found

    def rows_read(self, curve: int) -> list[int]:
        """Return the rows of the places that a curve reads."""
        row = dict(zip(state.Curve.fields, self.curves[curve], strict=True))
        return self.lists[row["reads"] : row["reads_end"]]

    def add_list(self, items: Iterable[int]) -> tuple[int, int]:
        start = len(self.lists)
        self.lists += items
        return start, len(self.lists)

    def curve(self, formula: Formula, sign: str = "!=") -> int:
        """Return a new curve for a formula, whose truth is its comparison with 0."""
        return self.curve_of([formula], formula, sign)

    def curve_of(self, values: Sequence[Formula], like: Formula, sign: str = "!=") -> int:
        """Return a new curve for some formulas, with the degree, breaks and arguments of another."""
        registers = [self.register(formula) for formula in values]
        breaks = dict.fromkeys([self._break_curve(*gap) for gap in like.breaks])
        arguments = dict.fromkeys((self.register(formula), kind) for formula, kind in like.arguments)
        for_value = self._needed(registers)
        needed = for_value | self._needed(register for register, _ in arguments)
        made = sorted(needed & self._made_by.keys())  # a register comes after those that it is made from
        moving = [register for register in made if register in self._moving]
        starts = [len(self.operations)]
        for run in (
            [register for register in made if register not in self._moving],
            [register for register in moving if register in for_value],
            [register for register in moving if register not in for_value],
        ):
            self.operations += [self._made_by[register][0] for register in run]
            starts.append(len(self.operations))
        reads = self.add_list(sorted(x - PLACES for x in needed if self._is_place(x)))
        self.arguments += arguments
        value = registers[0] if registers else TIME
        self.curves.append((
            value, *_TRUTHS[sign], like.degree, *starts, *reads, *self.add_list(breaks),
            len(self.arguments) - len(arguments), len(self.arguments), *self._level(value), 0,
        ))  # fmt: skip
        return len(self.curves) - 1

    def _break_curve(self, gap: Formula, sign: str) -> int:
        key = self.register(gap), sign
        if key not in self._break_curves:
            self._break_curves[key] = self.curve(gap, sign)
        return self._break_curves[key]

    def _is_place(self, register: int) -> bool:
        return PLACES <= register < PLACES + self.n_places

    def _level(self, register: int) -> tuple[int, int]:
        """Return the row of a place and the register of a fixed level, if a register is their difference."""
        if self._is_place(register):
            return register - PLACES, self._keyed(repr(0.0))
        if register in self._made_by and self._made_by[register][0][0] == vm.SUBTRACT:
            left, right = self._made_by[register][1]
            for place, level in ((left, right), (right, left)):
                if self._is_place(place) and level not in self._moving:
                    return place - PLACES, level
        return NONE, NONE
