"""Expressions as operands: cells where one serves, and otherwise programs for the kernel's stack machine."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import brief
from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.model import Instruction, Setting
from petrigsmp.engine.kernel.tokens.model import MAX, MIN, SUM, TokenTotal
from petrigsmp.engine.lower.operations import (
    Checked,
    InCell,
    Node,
    Position,
    is_fixed,
    truth,
)
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.net.delays import Delay
from petrigsmp.net.expr import Call, Const, Draw, Expr, Name, Op, constant
from petrigsmp.net.families.bindings import IDENTITIES
from petrigsmp.net.families.indices import Index
from petrigsmp.net.families.templates import LongChain, Lookup, Template, Terms, member_name
from petrigsmp.net.tokens.types import Attribute, OverTokens

BINARY = {
    "+": vm.ADD, "-": vm.SUBTRACT, "*": vm.MULTIPLY, "/": vm.DIVIDE, "//": vm.FLOOR_DIVIDE, "%": vm.MODULO,
    "**": vm.POWER, "<": vm.LESS, "<=": vm.AT_MOST, ">": vm.GREATER, ">=": vm.AT_LEAST, "==": vm.EQUAL,
    "!=": vm.UNEQUAL, "min": vm.MIN, "max": vm.MAX,
}  # fmt: skip
UNARY = {
    "neg": vm.NEGATE, "not": vm.NOT, "abs": vm.ABS, "floor": vm.FLOOR, "ceil": vm.CEIL, "exp": vm.EXP,
    "log": vm.LOG, "sqrt": vm.SQRT, "sin": vm.SIN, "cos": vm.COS,
}  # fmt: skip
_FAULTLESS = {"+", "-", "*", "/", "//", "%", "**", "min", "max", *UNARY} - {"not"}
_REQUIREMENTS = {
    vm.IS_COUNT: "a whole number from 0 to 2**53 - 1",
    vm.IS_AMOUNT: "finite and 0 or more",
    vm.IS_FINITE: "finite",
}


class Note(NamedTuple):
    """What a check in a program is about. The value that it looks at is `offset` less than the user's."""

    what: str
    requirement: str
    offset: int = 0


def stream_keys(names: list[str]) -> np.ndarray:
    """Return the keys of the random streams of some places or events, which depend on their names alone."""
    digests = [blake2b(name.encode("utf-8", "surrogatepass"), digest_size=8).digest() for name in names]
    return np.frombuffer(b"".join(digests), "<u8")


class Program:
    """The instructions of one expression. Those of a long sum come as a block, with a row for each member."""

    def __init__(self) -> None:
        self.parts: list[tuple[int, Each] | np.ndarray] = []
        self.length, self.has_block = 0, False

    def add(self, code: int, argument: Each = 0) -> tuple[int, int]:
        """Append an instruction, and return what `land` needs if it is a jump."""
        self.parts.append((code, argument))
        self.length += 1
        return len(self.parts) - 1, self.length

    def land(self, jump: tuple[int, int]) -> None:
        """Make a jump lead to the next instruction."""
        part, after = jump
        self.parts[part] = (self.parts[part][0], self.length - after)

    def add_block(self, block: np.ndarray) -> None:
        self.parts.append(block)
        self.length, self.has_block = self.length + block.shape[1], True

    def block(self, members: int) -> np.ndarray:
        block, at = np.zeros((members, self.length), Instruction.dtype), 0
        for part in self.parts:
            if isinstance(part, tuple):
                block["code"][:, at], block["argument"][:, at] = part
            else:
                block[:, at : at + part.shape[1]] = part
            at += 1 if isinstance(part, tuple) else part.shape[1]
        return block


class Code:
    """A growing set of cells and programs. One made with a `base` goes on where that one ends.

    Inside `of_template`, a cell or an operand may be an array, with one for each member.
    """

    def __init__(self, cell_of: Mapping[str, int], places: Container[str], base: Code | None = None) -> None:
        self.cell_of: Mapping[str, Each] = cell_of
        self.places, self.members, self._net_cells = places, 0, cell_of
        self.values = Rows(float, base.n_cells if base else len(cell_of))  # of the cells, when a run starts
        self.instructions: Rows = Rows(Instruction.dtype, base.instructions.end if base else 0)
        self.settings = Rows(Setting.dtype)
        self.attribute_cells: dict[str, int] = base.attribute_cells if base else {}
        self.token_totals = Rows(TokenTotal.dtype)
        self._total_cells: dict[int, tuple[Expr, Each]] = {}
        self.notes: list[Note] = list(base.notes) if base else []
        self.functions: list[Callable[..., float]] = list(base.functions) if base else []
        self.stack_size: int = base.stack_size if base else 1
        self.law_of_draw: Callable[[Delay], tuple[int, list[Expr]]]  # the law, and its arguments
        self._has_settings, self._folds = base is None, False
        self._constants: dict[float, int] = {}
        self._programs: dict[int, tuple[Expr, Each]] = {}  # by id, with the expression to keep that valid

    @property
    def n_cells(self) -> int:
        return self.values.end

    @contextmanager
    def of_template(self, template: Template, members: int) -> Iterator[None]:
        """Take names as those of a template, for this many members."""
        cells: dict[str, Each] = {}
        for name, (family, values) in template.slots.items():
            if family is None:
                cells[name] = self.values.add_block(values)
            else:
                first = self._net_cells[member_name(family, 0)]
                cells[name] = first + (values if len(values) > 1 else int(values[0]))
        outer = self.cell_of, self.places, self.members
        self.cell_of, self.places, self.members = cells, template.places, members
        try:
            yield
        finally:
            self.cell_of, self.places, self.members = outer

    def new_cell(self, like: Each = 0) -> Each:
        """Return a cell, or one for each member if `like` is an array."""
        return self.values.add([0.0]) if type(like) is int else self.values.add_block(np.zeros(len(like)))

    def constant(self, value: float) -> int:
        """Return the cell that holds a number."""
        cell = self._constants.get(value)
        if cell is None:
            cell = self._constants[value] = self.values.add([value])
        return cell

    def cell(self, expr: Expr) -> Each | None:
        """Return the cell of a number or name, and None for a formula."""
        if type(expr) is Const:
            return self.constant(expr.value)
        if isinstance(expr, Name):
            return (self.attribute_cells if type(expr) is Attribute else self.cell_of)[expr.name]
        if type(expr) is OverTokens:
            return self._total_cell(expr)
        return expr.cell if type(expr) is InCell else None

    def _total_cell(self, total: OverTokens) -> Each:
        if id(total) not in self._total_cells:
            term, place = map(self.operand, total.args)
            cell = self.new_cell(place if type(term) is int else term)
            self.token_totals.add(
                [(place, {"sum": SUM, "min": MIN, "max": MAX}[total.kind], term, cell)], self.members
            )
            self._total_cells[id(total)] = total, cell
        return self._total_cells[id(total)][1]

    def is_fixed(self, expr: Expr) -> bool:
        """Tell whether an expression has one value throughout a run."""
        return is_fixed(expr, self.places)

    def fixed_cell(self, expr: Expr) -> Each:
        """Return a cell for a fixed expression, which is computed when a run starts."""
        cell = self.cell(expr)
        if cell is None:
            operand = self.operand(expr)
            cell = self.new_cell(operand)
            self.settings.add([(cell, operand, 0)], self.members)
        return cell

    def operand(self, expr: Expr) -> Each:
        """Return the operand that evaluates an expression."""
        cell = self.cell(expr)
        if cell is not None:
            return cell
        if id(expr) not in self._programs:
            outer, self._folds = self._folds, self._has_settings and not self.is_fixed(expr)
            self._emit(program := Program(), expr, 1)
            self._folds = outer
            program.add(vm.RETURN)
            if program.has_block:
                starts = self.instructions.add_block(program.block(max(self.members, 1)))
                start = starts if self.members > 1 else int(starts[0])
            else:
                start = self.instructions.add(program.parts, self.members)
            self._programs[id(expr)] = expr, ~start
        return self._programs[id(expr)][1]

    def _emit(self, to: Program, expr: Expr, depth: int) -> None:
        """Append the instructions that leave an expression's value on top, as item `depth` of the stack."""
        self.stack_size = max(self.stack_size, depth + 2)
        cell = self._known_cell(expr)
        if cell is not None:
            to.add(vm.LOAD, cell)
            return None
        if isinstance(expr, LongChain):
            with self.of_template(expr.template, 1):
                return self._emit_terms(to, expr.terms, depth)
        assert isinstance(expr, Op | Node)
        op, args = expr.op, expr.args
        if op in ("and", "or", "not", "where"):
            args = (truth(args[0]), *(args[1:] if op == "where" else map(truth, args[1:])))
        if op in BINARY:
            if self._folds and op in _FAULTLESS and len(args) > 2:
                ahead = len(list(takewhile(self._is_foldable, args)))
                args = (Node(op, *args[:ahead]), *args[ahead:]) if ahead > 1 else args
            self._emit(to, args[0], depth)
            for arg in args[1:]:
                self._emit_operation(to, BINARY[op], arg, depth)
        elif op in ("and", "or"):
            self._emit_lazy(to, vm.AND if op == "and" else vm.OR, args, depth)
        elif op == "where":
            self._emit_where(to, args, depth)
        elif op == "select":
            self._emit_select(to, args, depth)
        elif op in ("time", "age"):
            to.add(vm.TIME if op == "time" else vm.AGE)
        elif isinstance(expr, Position):
            note = self.note(f"the position {brief(args[0])}", f"a whole number from 0 to {expr.length - 1}")
            self._emit_position(to, args[0], expr.length, note, depth)
        elif isinstance(expr, Terms):
            self._emit_terms(to, expr, depth)
        elif isinstance(expr, Lookup):
            self._emit_lookup(to, expr, depth)
        elif isinstance(expr, Call):
            self.functions.append(expr.function)
            self._emit_call(to, vm.CALL_PYTHON, len(self.functions) - 1, args, depth)
        elif isinstance(expr, Draw):
            self._emit_call(to, vm.DRAW, *self.law_of_draw(expr.delay), depth)
        elif isinstance(expr, Checked):
            self._emit(to, args[0], depth)
            to.add(expr.check, self.note(expr.what, _REQUIREMENTS[expr.check]))
        else:
            self._emit(to, args[0], depth)
            to.add(UNARY[op])
        return None

    def _known_cell(self, expr: Expr) -> Each | None:
        """Like `cell`, but arithmetic on parameters alone gets a cell, so that a run evaluates it once."""
        cell = self.cell(expr)
        if cell is None and self._folds and isinstance(expr, Op | Node) and self._is_foldable(expr):
            return self.fixed_cell(Node(expr.op, *expr.args))  # a copy, as templates may share the original
        return cell

    def _is_foldable(self, expr: Expr) -> bool:
        if isinstance(expr, Op | Node):
            return expr.op in _FAULTLESS and all(map(self._is_foldable, expr.args))
        return type(expr) is Const or (isinstance(expr, Name) and self.is_fixed(expr))

    def note(self, what: str, requirement: str, offset: int = 0) -> int:
        self.notes.append(Note(what, requirement, offset))
        return len(self.notes) - 1

    def _emit_operation(self, to: Program, code: int, right: Expr, depth: int) -> None:
        cell = self._known_cell(right)
        if cell is None:
            self._emit(to, right, depth + 1)
        to.add(code, -1 if cell is None else cell)

    def _emit_terms(self, to: Program, terms: Terms, depth: int) -> None:
        members, folds, self._folds = self.members, self._folds, False
        to.add(vm.LOAD, self.constant(IDENTITIES[terms.operator]))
        self.members *= terms.count
        self._emit_operation(term := Program(), BINARY[terms.operator], terms.args[0], depth)
        to.add_block(term.block(self.members).reshape(members, -1))
        self.members, self._folds = members, folds

    def _emit_lazy(self, to: Program, code: int, args: tuple[Expr, ...], depth: int) -> None:
        jumps = []
        for arg in args[:-1]:
            self._emit(to, arg, depth)
            jumps.append(to.add(code))
        self._emit(to, args[-1], depth)
        for jump in jumps:
            to.land(jump)

    def _emit_where(self, to: Program, args: tuple[Expr, ...], depth: int) -> None:
        self._emit(to, args[0], depth)
        to_otherwise = to.add(vm.JUMP_UNLESS)
        self._emit(to, args[1], depth)
        to_end = to.add(vm.JUMP)
        to.land(to_otherwise)
        self._emit(to, args[2], depth)
        to.land(to_end)

    def _emit_position(self, to: Program, position: Expr, length: int, note: int, depth: int) -> None:
        self._emit(to, position, depth)
        to.add(vm.IS_POSITION, length)
        to.add(vm.DATA, note)

    def _emit_select(self, to: Program, args: tuple[Expr, ...], depth: int) -> None:
        position, *values = args
        self._emit(to, Position(position, len(values)), depth)
        to.add(vm.JUMP_BY)
        ends = []
        for jump, value in zip([to.add(vm.JUMP) for _ in values], values, strict=True):
            to.land(jump)
            self._emit(to, value, depth)
            ends.append(to.add(vm.JUMP))
        for jump in ends:
            to.land(jump)

    def _emit_lookup(self, to: Program, lookup: Lookup, depth: int) -> None:
        first, *positions = lookup.args
        notes = [self._subscript_note(lookup, index) for index in lookup.indices]
        subscripts = list(zip(positions, lookup.indices, lookup.strides, notes, strict=True))
        if all(isinstance(_shifted(position)[0], Name) for position in positions):
            to.add(vm.LOOK_UP, len(positions))
            words = [self.cell(first)]
            for position, index, stride, note in subscripts:
                name, shift = _shifted(position)
                words += [self.cell(name), shift, index.length, stride, note]
            for word in words:
                to.add(vm.DATA, word)
            return
        for k, (position, index, stride, note) in enumerate(subscripts):
            self._emit_position(to, position, index.length, note, depth + (k > 0))
            if stride != 1:
                to.add(vm.MULTIPLY, self.constant(float(stride)))
            if k:
                to.add(vm.ADD, -1)
        to.add(vm.LOAD_AT, self.cell(first))

    def _subscript_note(self, lookup: Lookup, index: Index) -> int:
        span = f"a whole number from {index.first} to {index.first + index.length - 1}"
        what = f"the subscript {index.name} of {lookup.table.name!r}"
        return self.note(what, span if index.is_range else "one of its labels", index.first)

    def _emit_call(self, to: Program, code: int, index: int, args: Sequence[Expr], depth: int) -> None:
        for offset, arg in enumerate(args):
            self._emit(to, arg, depth + offset)
        to.add(vm.ARGUMENTS, len(args))
        to.add(code, index)


def _shifted(expr: Expr) -> tuple[Expr, int]:
    """Return an expression as another, and a small whole number that is added to that."""
    if isinstance(expr, Op) and expr.op in ("+", "-") and len(expr.args) == 2:
        shift = constant(expr.args[1])
        if shift is not None and abs(shift) < 2**30 and shift == int(shift):
            return expr.args[0], int(shift if expr.op == "+" else -shift)
    return expr, 0
