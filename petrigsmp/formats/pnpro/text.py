"""Expressions and delays in GreatSPN's language."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from petrigsmp.common.errors import brief
from petrigsmp.formats.constants import can_be_negative, evaluate
from petrigsmp.formats.expressible import cannot_express
from petrigsmp.net import delays, fn
from petrigsmp.net.expr import COMPARISONS, Const, Expr, Name, Op, as_expr, constant, total

_LARGEST_INTEGER = 2**31 - 1
_LOGIC = {"and": " && ", "or": " || "}
_REAL_FUNCTIONS = ("exp", "sqrt", "sin", "cos")  # GreatSPN's grammar has no logarithm
_KEEP_INTEGERS = ("+", "-", "*", "neg", "abs", "min", "max", "%")


class Speller:
    """Spells the expressions of one net. `ids` holds GreatSPN's name for each place and parameter."""

    def __init__(self, ids: Mapping[str, str], params: Mapping[str, float], integers: Iterable[str]) -> None:
        self.ids, self.params = ids, params
        self.integers = {name for name in integers if name in params and _fits(params[name])}

    def is_integer(self, expr: Expr) -> bool:
        """Tell whether GreatSPN gives an expression the type integer."""
        if isinstance(expr, Const):
            return _fits(expr.value)
        if isinstance(expr, Name):
            return expr.name in self.integers or expr.name not in self.params
        assert isinstance(expr, Op)
        if expr.op in _KEEP_INTEGERS or expr.op in ("where", "select"):
            return all(map(self.is_integer, expr.args[expr.op in ("where", "select") :]))
        return expr.op in ("floor", "ceil", "//") or _is_condition(expr)

    def integer(self, expr: Expr) -> str:
        """Return a count, such as a marking or a multiplicity."""
        if (constant(expr) or 0) > _LARGEST_INTEGER:
            raise cannot_express("PNPRO", f"the count {expr}, which is beyond 2**31 - 1")
        return self.number(expr) if self.is_integer(expr) else f"Round[{self.number(expr)}]"

    def number(self, expr: Expr) -> str:
        """Return an expression whose value is a number."""
        if isinstance(expr, Const):
            return format_literal(evaluate(expr, {}))
        if isinstance(expr, Name):
            return ("" if expr.name in self.params else "#") + self.ids[expr.name]
        assert isinstance(expr, Op)
        op, args = expr.op, expr.args
        if _is_condition(expr):
            return f"If[{self.condition(expr)}, 1, 0]"
        if op in ("+", "-", "*"):
            return f" {op} ".join(map(self.operand, args))
        if op == "neg":
            return f"(-{self.operand(args[0])})"  # its minus binds more weakly than its plus
        if op == "/":
            return f"{self.operand(args[0])} / {self.real(args[1])}"
        if op == "where":
            return f"If[{self.condition(args[0])}, {self.number(args[1])}, {self.number(args[2])}]"
        if op == "select":
            return self.table(args[0], args[1:], 0)
        return self.function(expr)

    def table(self, position: Expr, entries: tuple[Expr, ...], first: int) -> str:
        """Return the entry at a position by halving, which nests the least deeply."""
        if (half := len(entries) // 2) == 0:
            return self.number(entries[0])
        low, high = (
            self.table(position, entries[:half], first),
            self.table(position, entries[half:], first + half),
        )
        return f"If[{self.condition(position < first + half)}, {low}, {high}]"

    def function(self, expr: Op) -> str:
        op, args = expr.op, expr.args
        if op == "//":
            return self.number(fn.floor(args[0] / args[1]))
        if op == "%":
            if self.is_integer(expr) and not can_be_negative(expr):
                return f"Mod[{self.number(args[0])}, {self.number(args[1])}]"
            return f"({self.number(args[0] - args[1] * (args[0] // args[1]))})"
        if op == "**":
            return f"Pow[{self.real(args[0])}, {self.number(args[1])}]"
        if op in ("min", "max"):  # these take two values, and a balanced tree of them is the least deep
            halves = [getattr(fn, op)(part) for part in (args[: len(args) // 2], args[len(args) // 2 :])]
            return f"{op.title()}[{', '.join(map(self.number, halves))}]"
        if op in (*_REAL_FUNCTIONS, "floor", "ceil", "abs"):
            return f"{op.title()}[{self.number(args[0])}]"
        raise cannot_express("PNPRO", f"{op}()")

    def operand(self, expr: Expr) -> str:
        text = self.number(expr)
        is_open = isinstance(expr, Op) and expr.op in ("+", "-", "*", "/")
        return f"({text})" if is_open or text.startswith("-") else text

    def real(self, expr: Expr) -> str:
        """Return an operand of the type real, by which a division is not rounded."""
        if not self.is_integer(expr):
            return self.operand(expr)
        return f"{self.operand(expr)}.0" if (constant(expr) or 0) > 0 else f"(1.0 * {self.operand(expr)})"

    def condition(self, expr: Expr) -> str:
        """Return an expression whose value is true or false."""
        if isinstance(expr, Const):
            return str(expr.value != 0)
        if not isinstance(expr, Op) or not _is_condition(expr):
            return f"{self.number(expr)} != 0"
        if expr.op == "not":
            return f"!({self.condition(expr.args[0])})"
        if expr.op in _LOGIC:
            return _LOGIC[expr.op].join(f"({self.condition(arg)})" for arg in expr.args)
        return f" {expr.op} ".join(map(self.number, expr.args))

    def density(self, delay: delays.Delay, fold: bool = False) -> str:
        """Return the density of a general transition. With `fold`, Erlang[...] holds no formula."""
        if (parts := _mixed(delay)) is not None:
            whole = total(weight for weight, _ in parts)
            whole = whole if whole.names else Const(evaluate(whole, {}))
            shares = [_share(weight, whole) for weight, _ in parts]
            texts = [self.density(part, fold) for _, part in parts]
            texts = [f"({text})" if " + " in text else text for text in texts]
            return " + ".join(
                f"{self.operand(share)} * {text}" for share, text in zip(shares, texts, strict=True)
            )
        name, args = self.named(delay)
        if name == "Erlang":
            args = tuple(self.folded(arg) if fold or not arg.names else arg for arg in args)
        return f"{name}[{', '.join(map(self.number, args))}]"

    def folded(self, expr: Expr) -> Expr:
        """Return a formula in parameters as its value, for where GreatSPN takes a number or a name alone."""
        return expr if isinstance(expr, Name) else Const(evaluate(expr, self.params))

    def named(self, delay: delays.Delay) -> tuple[str, tuple[Expr, ...]]:
        args = delay.args
        if isinstance(delay, delays.Deterministic | delays.Uniform):
            return ("I" if len(args) == 1 else "Uniform"), args
        if isinstance(delay, delays.Erlang | delays.Pareto):
            return type(delay).__name__, args[1::-1]
        if isinstance(delay, delays.Exponential):
            return "Erlang", (delay.rate, Const(1.0))
        if isinstance(delay, delays.Gamma) and (constant(args[0]) or 0.5).is_integer():
            return "Erlang", (1 / args[1], args[0])
        if isinstance(delay, delays.Triangular) and _is_symmetric(*args):
            return "Triangular", (args[0], args[2])
        raise cannot_express("PNPRO", f"the delay {brief(delay)}")


def format_literal(value: float) -> str:
    """Return a number without an exponent, which GreatSPN takes only after a fraction."""
    if _fits(value):
        return str(int(value))
    text = format(Decimal(repr(value)), "f")
    return text if "." in text else f"{text}.0"


def _fits(value: float) -> bool:
    return abs(value) <= _LARGEST_INTEGER and float(value).is_integer()


def _is_condition(expr: Op) -> bool:
    return expr.op in (*COMPARISONS, *_LOGIC, "not")


def _is_symmetric(low: Expr, mode: Expr, high: Expr) -> bool:
    middle = (low + high) / 2
    if middle.names or mode.names:
        return mode.key == middle.key
    return abs(evaluate(mode - middle, {})) <= 1e-12 * evaluate(high, {})


def _mixed(delay: delays.Delay) -> list[tuple[Expr, delays.Delay]] | None:
    if isinstance(delay, delays.Mixture):
        return list(zip(delay.weights, delay.components, strict=True))
    if isinstance(delay, delays.Discrete):
        return list(zip(delay.probabilities, map(delays.Deterministic, delay.values), strict=True))
    if isinstance(delay, delays.Empirical):
        return [(Const(1.0), delays.Deterministic(value)) for value in delay.data]
    return None


def _share(weight: Expr, whole: Expr) -> Expr:
    return weight / whole if whole.names else as_expr(evaluate(weight, {}) / evaluate(whole, {}))
