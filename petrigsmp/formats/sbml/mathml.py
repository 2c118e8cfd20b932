"""From libsbml's trees of MathML to expressions, with the model's functions written out."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.sbml.source import Source
from petrigsmp.net import fn
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Op, binary, constant

Lookup = Callable[[str], Expr]

AVOGADRO = 6.02214179e23  # as SBML level 3 fixes it
UNDEFINED = Op("/", [ZERO, ZERO])  # a fault wherever a run uses it
TIME = "time()"  # the name under which a lookup is asked for the time, which no id can be
_FREE_TERMS, _TERMS_PER_ELEMENT = 100_000, 100


def _truncated(x: Expr) -> Expr:
    return fn.where(x < 0, fn.ceil(x), fn.floor(x))


def _power(base: Expr, exponent: Expr) -> Expr:
    """Return a power. A square is a product, which keeps a mass-action law one."""
    if constant(exponent) == 1:
        return base
    is_small_square = constant(exponent) == 2 and base.size <= 5 and not base.uses("time")
    return base * base if is_small_square else base**exponent


def _factorial(x: Expr) -> Expr:
    if x.names or (value := evaluate(x, {})) not in range(171):
        raise FormatError("factorial is supported only of a whole number from 0 to 170")
    return Const(float(math.factorial(int(value))))


def _piecewise(args: list[Expr]) -> Expr:
    result = args[-1] if len(args) % 2 else UNDEFINED
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = fn.where(condition, value, result)
    return result


def _compared(op: str, args: list[Expr]) -> Expr:
    if len(args) < 2:
        raise FormatError(f"the comparison {op} needs two values")
    return _chain("and", ONE, [binary(op, left, right) for left, right in pairwise(args)])


def _chain(op: str, empty: Expr, args: list[Expr]) -> Expr:
    return reduce(partial(binary, op), args) if args else empty


_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_OF_MANY: dict[str, Callable[[list[Expr]], Expr]] = {
    "plus": partial(_chain, "+", ZERO),
    "times": partial(_chain, "*", ONE),
    "and": partial(_chain, "and", ONE),
    "or": partial(_chain, "or", ZERO),
    "xor": lambda args: fn.sum([arg != 0 for arg in args]) % 2,
    "min": fn.min,
    "max": fn.max,
    "piecewise": _piecewise,
    **{name: partial(_compared, op) for name, op in _COMPARISONS.items()},
}
_OF_ONE: dict[str, Callable[[Expr], Expr]] = {
    **{name: getattr(fn, name) for name in ("abs", "floor", "exp", "sin", "cos")},
    "minus": lambda x: -x,
    "not": lambda x: ~x,
    "ceiling": fn.ceil,
    "ln": fn.log,
    "log": lambda x: fn.log(x) / fn.log(10),
    "root": fn.sqrt,
    "factorial": _factorial,
    "tan": lambda x: fn.sin(x) / fn.cos(x),
    "cot": lambda x: fn.cos(x) / fn.sin(x),
    "sec": lambda x: 1 / fn.cos(x),
    "csc": lambda x: 1 / fn.sin(x),
    "sinh": lambda x: (fn.exp(x) - fn.exp(-x)) / 2,
    "cosh": lambda x: (fn.exp(x) + fn.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (fn.exp(2 * x) + 1),
}
_OF_TWO: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": lambda x, y: x - y,
    "divide": lambda x, y: x / y,
    "power": _power,
    "root": lambda degree, x: fn.sqrt(x) if constant(degree) == 2 else x ** (1 / degree),
    "log": lambda base, x: fn.log(x) / fn.log(base),
    "quotient": lambda x, y: _truncated(x / y),
    "rem": lambda x, y: x - y * _truncated(x / y),
    "implies": lambda x, y: ~x | y,
}
_CONSTANTS = {"true": ONE, "false": ZERO, "pi": Const(math.pi), "exponentiale": Const(math.e)}


class Translator:
    """Translates a model's formulas. Rules and functions can spell huge ones, so their total is limited."""

    def __init__(self, source: Source) -> None:
        import libsbml

        self.libsbml, self.source = libsbml, source
        self.functions = {
            function.getId(): function for function in source.model.getListOfFunctionDefinitions()
        }
        self.limit = self.terms_left = _FREE_TERMS + _TERMS_PER_ELEMENT * source.size
        self.calls: list[str] = []
        self.symbols = {
            libsbml.AST_FUNCTION_DELAY: "the csymbol delay",
            libsbml.AST_FUNCTION_RATE_OF: "the csymbol rateOf",
            libsbml.AST_POWER: "power",
            libsbml.AST_FUNCTION_POWER: "power",
        }

    def formula(self, holder: Any, lookup: Lookup) -> Expr:
        """Return the formula of a rule, a kinetic law or anything else that has a <math>."""
        if holder is None or holder.getMath() is None:
            raise FormatError("it has no formula")
        expr = self._node(holder.getMath(), lookup)
        self._spend(expr.size)
        return expr

    def _spend(self, terms: int) -> None:
        self.terms_left -= terms
        if self.terms_left < 0:
            raise FormatError(
                f"the formulas pass the limit of {self.limit:,} terms when they are written out"
            )

    def _node(self, node: Any, lookup: Lookup) -> Expr:
        self._spend(1)
        libsbml, kind = self.libsbml, node.getType()
        if node.isNumber():
            return UNDEFINED if math.isnan(node.getValue()) else Const(node.getValue() + 0.0)
        if kind in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            return lookup(node.getName() or "" if kind == libsbml.AST_NAME else TIME)
        if kind == libsbml.AST_NAME_AVOGADRO:
            return Const(AVOGADRO)
        is_chain = kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        args = [self._node(child, lookup) for child in _children(node, is_chain)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args, lookup)
        name = self.symbols.get(kind) or node.getOperatorName() or node.getName()
        if name in _OF_MANY:
            return _OF_MANY[name](args)
        if len(args) == 1 and name in _OF_ONE:
            return _OF_ONE[name](*args)
        if len(args) == 2 and name in _OF_TWO:
            return _OF_TWO[name](*args)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in _OF_ONE or name in _OF_TWO:
            raise FormatError(f"{name} cannot take {len(args)} values")
        raise FormatError(f"{name or 'an operator in its formula'} is not supported")

    def _call(self, name: str, args: list[Expr], outer: Lookup) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise FormatError(f"the function {name!r} is not defined")
        if name in self.source.stand_ins:
            raise FormatError(
                f"the function {name!r} is annotated as a random draw or a derivative, which is not supported"
            )
        if name in self.calls:
            raise FormatError(f"the function {name!r} calls itself")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            raise FormatError(f"the function {name!r} takes {len(names)} values, not {len(args)}")
        bound = dict(zip(names, args, strict=True))

        def lookup(key: str) -> Expr:
            if key not in bound and key != TIME:
                raise FormatError(f"the function {name!r} reads {key!r}, which is none of its arguments")
            return bound[key] if key in bound else outer(key)

        self.calls.append(name)
        result = self._node(function.getBody(), lookup)
        self.calls.pop()
        return result


def _children(node: Any, is_chain: bool) -> list[Any]:
    """Return a node's operands. libsbml nests a long sum or product to the left, which is undone here."""
    later: list[Any] = []
    while True:
        children = [node.getChild(k) for k in range(node.getNumChildren())]
        if not (is_chain and children and children[0].getType() == node.getType()):
            return children + later[::-1]
        node = children[0]
        later += children[:0:-1]
