"""Expressions as operands: cells where one serves, and otherwise programs for the kernel's stack machine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from hashlib import blake2b

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.net.delays import Delay
from petrigsmp.net.expr import COMPARISONS, ZERO, Call, Const, Draw, Expr, Name, Op

_BINARY = {
    "+": vm.ADD, "-": vm.SUBTRACT, "*": vm.MULTIPLY, "/": vm.DIVIDE, "//": vm.FLOOR_DIVIDE, "%": vm.MODULO,
    "**": vm.POWER, "<": vm.LESS, "<=": vm.AT_MOST, ">": vm.GREATER, ">=": vm.AT_LEAST, "==": vm.EQUAL,
    "!=": vm.UNEQUAL, "min": vm.MIN, "max": vm.MAX,
}  # fmt: skip
_UNARY = {
    "neg": vm.NEGATE, "not": vm.NOT, "abs": vm.ABS, "floor": vm.FLOOR, "ceil": vm.CEIL, "exp": vm.EXP,
    "log": vm.LOG, "sqrt": vm.SQRT, "sin": vm.SIN, "cos": vm.COS,
}  # fmt: skip
REQUIREMENTS = {
    vm.IS_COUNT: "a whole number from 0 to 2**53 - 1",
    vm.IS_AMOUNT: "finite and 0 or more",
    vm.IS_FINITE: "finite",
}


class Node(Expr):
    """An operation that lowering adds around a user's expressions. The limits on those do not bind it."""

    __slots__ = ("op", "terms")

    def __init__(self, op: str, *terms: Expr) -> None:
        self.op, self.terms = op, terms

    @property
    def args(self) -> tuple[Expr, ...]:
        return self.terms


class Checked(Node):
    """An expression whose value is a fault unless it passes a check. `what` names it in the message."""

    __slots__ = ("check", "what")

    def __init__(self, expr: Expr, check: int, what: str) -> None:
        super().__init__("check", expr)
        self.check, self.what = check, what


class InCell(Expr):
    """The value of a cell."""

    __slots__ = ("cell",)

    def __init__(self, cell: int) -> None:
        self.cell = cell


def checked(expr: Expr, check: int, what: str) -> Expr:
    """Return an expression that checks itself. A number was checked when the net was built."""
    return expr if type(expr) is Const else Checked(expr, check, what)


def stream_key(name: str) -> int:
    """Return the key of the random streams of a place or event, which depends on its name alone."""
    return int.from_bytes(blake2b(name.encode("utf-8", "surrogatepass"), digest_size=8).digest(), "little")


class Code:
    """A growing set of cells and programs. One made with a `base` goes on where that one ends."""

    def __init__(self, cell_of: Mapping[str, int], n_places: int, base: Code | None = None) -> None:
        self.cell_of, self.n_places = cell_of, n_places
        self.first_cell: int = base.n_cells if base else len(cell_of)
        self.first_instruction: int = base.here if base else 0
        self.values: list[float] = []  # of the cells from `first_cell` on, when a run starts
        self.instructions: list[tuple[int, int]] = []
        self.settings: list[tuple[int, int, int]] = []
        self.notes: list[Checked] = list(base.notes) if base else []
        self.functions: list[Callable[..., float]] = list(base.functions) if base else []
        self.stack_size: int = base.stack_size if base else 1
        self.law_of_draw: Callable[[Delay], tuple[int, list[Expr]]]  # the law, and its arguments
        self._constants: dict[float, int] = {}
        self._programs: dict[int, tuple[Expr, int]] = {}  # by id, with the expression to keep that valid

    @property
    def n_cells(self) -> int:
        return self.first_cell + len(self.values)

    @property
    def here(self) -> int:
        return self.first_instruction + len(self.instructions)

    def new_cell(self, value: float = 0.0) -> int:
        self.values.append(value)
        return self.n_cells - 1

    def constant(self, value: float) -> int:
        """Return the cell that holds a number."""
        cell = self._constants.get(value)
        if cell is None:
            cell = self._constants[value] = self.new_cell(value)
        return cell

    def cell(self, expr: Expr) -> int | None:
        """Return the cell of a number or name, and None for a formula."""
        if type(expr) is Const:
            return self.constant(expr.value)
        if isinstance(expr, Name):
            return self.cell_of[expr.name]
        return expr.cell if type(expr) is InCell else None

    def is_fixed(self, expr: Expr) -> bool:
        """Tell whether an expression has one value throughout a run."""
        for node in expr.walk():
            if isinstance(node, Name) and self.cell_of[node.name] < self.n_places:
                return False
            if isinstance(node, Op) and node.op in ("time", "age", "draw"):
                return False
        return True

    def fixed_cell(self, expr: Expr) -> int:
        """Return a cell for a fixed expression, which is computed when a run starts."""
        cell = self.cell(expr)
        if cell is None:
            cell = self.new_cell()
            self.settings.append((cell, self.operand(expr), 0))
        return cell

    def operand(self, expr: Expr) -> int:
        """Return the operand that evaluates an expression."""
        cell = self.cell(expr)
        if cell is not None:
            return cell
        if id(expr) not in self._programs:
            self._programs[id(expr)] = expr, ~self.here
            self._emit(expr, 1)
            self._add(vm.RETURN)
        return self._programs[id(expr)][1]

    def _add(self, code: int, argument: int = 0) -> int:
        self.instructions.append((code, argument))
        return len(self.instructions) - 1

    def _land(self, jump: int) -> None:
        self.instructions[jump] = (self.instructions[jump][0], self.here)

    def _emit(self, expr: Expr, depth: int) -> None:
        """Append the instructions that leave an expression's value on top, as item `depth` of the stack."""
        self.stack_size = max(self.stack_size, depth + 2)
        cell = self.cell(expr)
        if cell is not None:
            self._add(vm.LOAD, cell)
            return
        assert isinstance(expr, Op | Node)
        op, args = expr.op, expr.args
        if op in ("and", "or", "not", "where"):
            args = (truth(args[0]), *(args[1:] if op == "where" else map(truth, args[1:])))
        if op in _BINARY:
            self._emit_chain(_BINARY[op], args, depth)
        elif op in ("and", "or"):
            self._emit_lazy(vm.AND if op == "and" else vm.OR, args, depth)
        elif op == "where":
            self._emit_where(args, depth)
        elif op in ("time", "age"):
            self._add(vm.TIME if op == "time" else vm.AGE)
        elif isinstance(expr, Call):
            self.functions.append(expr.function)
            self._emit_call(vm.CALL_PYTHON, len(self.functions) - 1, args, depth)
        elif isinstance(expr, Draw):
            self._emit_call(vm.DRAW, *self.law_of_draw(expr.delay), depth)
        elif isinstance(expr, Checked):
            self._emit(args[0], depth)
            self.notes.append(expr)
            self._add(expr.check, len(self.notes) - 1)
        else:
            self._emit(args[0], depth)
            self._add(_UNARY[op])

    def _emit_chain(self, code: int, args: tuple[Expr, ...], depth: int) -> None:
        self._emit(args[0], depth)
        for arg in args[1:]:
            cell = self.cell(arg)
            if cell is None:
                self._emit(arg, depth + 1)
            self._add(code, -1 if cell is None else cell)

    def _emit_lazy(self, code: int, args: tuple[Expr, ...], depth: int) -> None:
        jumps = []
        for arg in args[:-1]:
            self._emit(arg, depth)
            jumps.append(self._add(code))
        self._emit(args[-1], depth)
        for jump in jumps:
            self._land(jump)

    def _emit_where(self, args: tuple[Expr, ...], depth: int) -> None:
        self._emit(args[0], depth)
        to_otherwise = self._add(vm.JUMP_UNLESS)
        self._emit(args[1], depth)
        to_end = self._add(vm.JUMP)
        self._land(to_otherwise)
        self._emit(args[2], depth)
        self._land(to_end)

    def _emit_call(self, code: int, index: int, args: tuple[Expr, ...] | list[Expr], depth: int) -> None:
        for offset, arg in enumerate(args):
            self._emit(arg, depth + offset)
        self._add(vm.ARGUMENTS, len(args))
        self._add(code, index)


def is_boolean(expr: Expr) -> bool:
    """Tell whether an expression is always 0 or 1."""
    return isinstance(expr, Op | Node) and expr.op in (*COMPARISONS, "and", "or", "not")


def truth(expr: Expr) -> Expr:
    """Return an expression as a condition. Like any comparison, it is a fault if it meets NaN."""
    return expr if is_boolean(expr) else Node("!=", expr, ZERO)
