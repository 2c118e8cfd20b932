"""Reading GreatSPN's expressions.

The language is typed: `/` between integers rounds towards 0 where an integer is expected, as in a marking or
a comparison, and not in a rate. So each piece is read both ways, and its place in the file picks one.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from operator import mul
from typing import NamedTuple, NoReturn, TypeVar

from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import can_be_negative
from petrigsmp.formats.report import short
from petrigsmp.net import fn
from petrigsmp.net.expr import COMPARISONS, MAX_DEPTH, ONE, Const, Expr, Op, binary, constant, too_deep
from petrigsmp.net.syntax.cursor import Cursor

T = TypeVar("T")
TOKEN = re.compile(
    r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|#?\s*+[^\W\d]\w*+|<->|->|&&|\|\||[<>=!]=|\S"
)
_STRENGTH = {
    "<->": 1,
    "->": 2,
    "||": 3,
    "&&": 4,
    **dict.fromkeys(COMPARISONS, 6),
    "+": 7,
    "-": 7,
    "*": 8,
    "/": 8,
}
_NOT, SUM, _SIGN = 5, _STRENGTH["+"], 9
_MOST_FACTORS = 20  # a factorial or binomial coefficient with more is far beyond GreatSPN's 32-bit integers
DENSITIES = {"I": 1, "R": 2, "Uniform": 2, "Triangular": 2, "Erlang": 2, "TruncatedExp": 2, "Pareto": 2}


class Value(NamedTuple):
    """An expression read as a real and, if all its parts are integers, as an integer."""

    real: Expr
    integer: Expr | None = None

    @property
    def whole(self) -> Expr:
        """What it is where an integer is expected."""
        return self.real if self.integer is None else self.integer


def _towards_zero(quotient: Expr) -> Expr:
    if can_be_negative(quotient):
        return fn.where(quotient < 0, fn.ceil(quotient), fn.floor(quotient))
    return fn.floor(quotient)


def _remainder(a: Expr, b: Expr) -> Expr:
    return a - b * _towards_zero(a / b) if can_be_negative(a / b) else a % b


def _both(real: Callable[..., Expr], integer: Callable[..., Expr] | None = None) -> Callable[..., Value]:
    """Return an operation that gives an integer when its operands are integers."""

    def apply(*args: Value) -> Value:
        as_real = real(*[arg.real for arg in args])
        if any(arg.integer is None for arg in args):
            return Value(as_real)
        if integer is None and all(arg.integer is arg.real for arg in args):
            return Value(as_real, as_real)
        return Value(as_real, (integer or real)(*[arg.integer for arg in args]))

    return apply


def _integer(expr: Expr) -> Value:
    return Value(expr, expr)


def _real(function: Callable[[Expr], Expr]) -> Callable[[Value], Value]:
    return lambda arg: Value(function(arg.real))


def _binomial(n: Expr, k: Expr) -> Expr:
    """Return n over k as a product, which for a k that varies has as many factors as can matter."""
    if (fixed := constant(k)) in range(_MOST_FACTORS + 1):
        falling = reduce(mul, [fn.max(n - i, 0) for i in range(1, int(fixed or 0))], n if fixed else ONE)
        return falling / math.factorial(int(fixed or 0))
    least = fn.min(k, n - k)
    factors = [fn.where(least > i, (n - i) / (i + 1), 1) for i in range(_MOST_FACTORS)]
    return fn.where(least < 0, 0, _unless_beyond(least, fn.floor(reduce(mul, factors) + 0.5)))


def _factorial(n: Expr) -> Expr:
    return _unless_beyond(n, reduce(mul, [fn.max(n - i, 1) for i in range(_MOST_FACTORS)]))


def _unless_beyond(factors: Expr, product: Expr) -> Expr:
    """Make a product that lacks factors a division by 0, which is an error wherever it is used."""
    return product / (factors <= _MOST_FACTORS)


def _counting(function: Callable[..., Expr]) -> Callable[..., Value]:
    def apply(*args: Value) -> Value:
        if any(arg.integer is None for arg in args):
            raise FormatError("Binomial and Factorial take integers")
        return _integer(function(*[arg.whole for arg in args]))

    return apply


def _choice(condition: Value, then: Value, otherwise: Value) -> Value:
    return _both(lambda a, b: fn.where(condition.real, a, b))(then, otherwise)


_divide = _both(lambda a, b: a / b, lambda a, b: _towards_zero(a / b))
_OPERATORS: dict[str, Callable[..., Value]] = {
    "+": _both(lambda a, b: a + b),
    "-": _both(lambda a, b: a - b),
    "*": _both(lambda a, b: a * b),
    "/": _divide,
    "&&": lambda a, b: Value(a.real & b.real),
    "||": lambda a, b: Value(a.real | b.real),
    "->": lambda a, b: Value(~a.real | b.real),
    "<->": lambda a, b: Value(binary("==", a.real, b.real)),
}
# By name and number of arguments.
_FUNCTIONS: dict[tuple[str, int], Callable[..., Value]] = {
    ("If", 3): _choice,
    ("Min", 2): _both(fn.min),
    ("Max", 2): _both(fn.max),
    ("Mod", 2): _both(_remainder),
    ("Pow", 2): _both(lambda a, b: a**b),
    ("Fract", 2): _divide,
    ("Binomial", 2): _counting(_binomial),
    ("Factorial", 1): _counting(_factorial),
    ("Abs", 1): _both(fn.abs),
    ("Floor", 1): lambda x: _integer(fn.floor(x.real)),
    ("Ceil", 1): lambda x: _integer(fn.ceil(x.real)),
    ("Round", 1): lambda x: _integer(fn.floor(x.real + 0.5)),
    ("Tan", 1): _real(lambda x: fn.sin(x) / fn.cos(x)),
    **{(name.title(), 1): _real(getattr(fn, name)) for name in ("exp", "log", "sqrt", "sin", "cos")},
}


def parse(text: str, look_up: Callable[[str], Value], density: bool = False) -> Value:
    """Return what a text spells. `look_up` gives the value of "name" or "#place".

    In a `density`, `x` and the named distributions become operators of their names.
    """
    with reading(text):
        parser = Parser(text, look_up, density)
        return parser.finished(parser.operation(1))


@contextmanager
def reading(text: str) -> Iterator[None]:
    """A block whose errors quote a text."""
    try:
        yield
    except (FormatError, NetError) as error:
        if hasattr(error, "line"):
            raise
        raise FormatError(f"cannot read {short(text)}: {error}") from None


class Parser(Cursor):
    """Precedence climbing over the tokens of one text."""

    pattern = TOKEN

    def __init__(self, text: str, look_up: Callable[[str], Value], density: bool) -> None:
        self.tokens = (match[0].replace(" ", "") for match in self.pattern.finditer(" ".join(text.split())))
        self.text, self.look_up, self.density = text, look_up, density
        # Constants are written out and roundings repeat their operand, so a short text can grow huge.
        self.most_terms = 1000 + 10 * len(text)
        self.token, self.depth = "", 0
        self.after_sign = self.adds_to_negated = False
        self.waiting: deque[str] = deque()
        self.advance()

    def advance(self) -> str:
        taken, self.token = self.token, self.waiting.popleft() if self.waiting else next(self.tokens, "")
        return taken

    def ahead(self) -> Iterator[str]:
        """Return the tokens after the next one, without moving."""
        self.waiting.extend(self.tokens)
        return iter(self.waiting)

    def refuse(self) -> NoReturn:
        if self.token == "<":
            raise FormatError("it has a colour in angle brackets, which only a coloured place takes")
        raise FormatError(f"unexpected {short(self.token)}" if self.token else "it ends too soon")

    def finished(self, value: T) -> T:
        """Return what was read, if that was the whole text."""
        self.expect("")
        if self.adds_to_negated:
            warn(f"in {short(self.text)} we read -a + b as (-a) + b; GreatSPN's grammar makes it -(a + b)")
        return value

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep()
        yield
        self.depth -= 1

    def check_size(self, *parts: Expr) -> None:
        if any(part.size > self.most_terms for part in parts):
            raise FormatError(f"it has more than {self.most_terms} terms when it is written out")

    def operation(self, at_least: int) -> Value:
        with self.nested():
            left = self.operand()
            while (strength := _STRENGTH.get(self.token, 0)) >= at_least:
                self.after_sign &= strength >= SUM
                self.adds_to_negated |= self.after_sign and strength == SUM
                op, right = self.advance(), self.operation(strength + 1)
                left = _compare(op, left, right) if op in COMPARISONS else _OPERATORS[op](left, right)
        self.check_size(left.real, left.whole)
        return left

    def operand(self) -> Value:
        if self.accept("!"):
            return Value(~self.operation(_NOT).real)
        if self.accept("-"):
            self.after_sign = True
            return _both(lambda x: -x)(self.operation(_SIGN))
        if self.accept("("):
            return self.closed(")")
        if self.accept("when"):
            return self.cases()
        if self.token.lstrip(".")[:1] in tuple("0123456789"):
            value = float(text := self.advance())
            return _integer(Const(value)) if text.isdecimal() else Value(Const(value))
        if not self.token.lstrip("#").replace("_", "a")[:1].isalnum():
            self.refuse()
        return self.word(self.advance())

    def closed(self, end: str) -> Value:
        outside, self.after_sign = self.after_sign, False
        value = self.operation(1)
        self.expect(end)
        self.after_sign = outside
        return value

    def cases(self) -> Value:
        """Read the rest of "when c: a; when d: b; ever e;"."""
        branches = [(self.closed(":"), self.closed(";"))]
        while self.accept("when"):
            branches.append((self.closed(":"), self.closed(";")))
        self.expect("ever")
        value = self.closed(";")
        for condition, then in reversed(branches):
            value = _choice(condition, then, value)
        return value

    def word(self, name: str) -> Value:
        if self.accept("["):
            return self.call(name)
        if self.density and name == "x":
            return Value(Op("x", []))
        return self.look_up(name)

    def call(self, name: str) -> Value:
        counts = {**dict(iter(_FUNCTIONS)), **(DENSITIES if self.density else {})}
        if name not in counts:
            raise FormatError(f"the function {short(name)} is not supported")
        args = [self.closed("]" if index == counts[name] else ",") for index in range(1, counts[name] + 1)]
        if name in DENSITIES:
            return Value(Op(name, [arg.real for arg in args]))
        return _FUNCTIONS[name, len(args)](*args)


def _compare(op: str, left: Value, right: Value) -> Value:
    if left.integer is None or right.integer is None:
        return Value(binary(op, left.real, right.real))
    return Value(binary(op, left.integer, right.integer))
