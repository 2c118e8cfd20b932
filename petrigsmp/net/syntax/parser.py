"""Reading expressions, delays and measures from text in Python's syntax.

Only what is listed here can be spelled, and nothing is evaluated. Python's `ast` does not serve: it has
no backticks, rewrites names to a normal form of Unicode, and overflows on a sum of a few thousand terms.
"""

import inspect
import keyword
import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NoReturn

from petrigsmp.common.errors import NetError, brief, suggestion
from petrigsmp.net import fn
from petrigsmp.net.delays import DELAYS, Delay, as_delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import MAX_DEPTH, ONE, ZERO, Const, Expr, Name, as_expr, binary, too_deep
from petrigsmp.net.families.subscripts import Member, Over, Slice
from petrigsmp.net.measure_arithmetic import combined
from petrigsmp.net.measures import MEASURES, Measure, as_measure
from petrigsmp.net.syntax.cursor import Cursor
from petrigsmp.net.syntax.printer import COMPARISON, NOT, OR, POWER, SIGN, STRENGTH

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9](?:_?[0-9])*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>\w+(?:\.\w+)*)
      | (?P<quoted>`(?:[^`]|``)++`)
      | (?P<symbol>\*\*|//|[<>=!]=|\S)
    )""",
    re.VERBOSE,
)
_LITERALS = {"True": ONE, "False": ZERO, "math.inf": Const(math.inf)}
_ADVICE = {
    "&": "write 'and' in text",
    "|": "write 'or' in text",
    "~": "write 'not' in text",
    "!": "write 'not'",
    "^": "write '**' for a power",
    "=": "write '==' to compare",
    "`": "a name in backticks is not closed",
    ",": "a decimal number takes a point",
    "'": "put backticks around a name that is no identifier",
    '"': "put backticks around a name that is no identifier",
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(fn, name) for name in fn.__all__ if name != "call"},
    **DELAYS,
}
_SCIPY = "scipy.stats."
_signature = lru_cache(maxsize=256)(inspect.signature)


def parse_expr(text: str) -> Expr:
    """Return the expression that a text spells."""
    return _parse(text, as_expr, _FUNCTIONS)


def parse_delay(text: str) -> Delay:
    """Return the delay that a text such as "Gamma(2, scale=mu)" spells."""
    return _parse(text, as_delay, _FUNCTIONS)


def parse_measure(text: str) -> Measure:
    """Return the measure that a text such as "Maximum(queue)" spells. A bare expression is its Mean."""
    return _parse(text, as_measure, _FUNCTIONS | MEASURES)


def _parse(text: str, convert: Callable[[Any], Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    try:
        parser = _Parser(text, functions)
        value = parser.conditional()
        parser.expect("")
        return convert(value)
    except RecursionError:
        problem = "it is nested too deeply"
    except NetError as error:
        problem = str(error)
    raise NetError(f"cannot read {brief(text)!r}: {problem}")


class _Parser(Cursor):
    """Precedence climbing over the tokens of one text. Values are expressions, delays, measures or lists."""

    def __init__(self, text: str, functions: Mapping[str, Callable[..., Any]]) -> None:
        self.functions = functions
        self.matches = _TOKEN.finditer(text.rstrip())
        self.ahead = next(self.matches, None)
        self.depth = 0
        self.has_delay = False
        self.kind = self.token = ""
        self.column = 0
        self.advance()

    def advance(self) -> str:
        taken, match = self.token, self.ahead
        self.kind = match.lastgroup or "" if match else ""
        self.token = match[self.kind] if match else ""
        self.column = match.start(self.kind) + 1 if match else 0
        self.ahead = next(self.matches, None)
        return taken

    def refuse(self) -> NoReturn:
        if not self.token:
            raise NetError("it ends too soon")
        advice = _ADVICE.get(self.token)
        if self.kind == "word":
            advice = "put backticks around a name that is no identifier"
        problem = f"unexpected {self.token[:40]!r} at column {self.column}"
        raise NetError(f"{problem}; {advice}" if advice else problem)

    def conditional(self) -> Any:
        value = self.operation(OR)
        if not self.accept("if"):
            return value
        condition = self.operation(OR)
        self.expect("else")
        return fn.where(condition, value, self.conditional())

    def operation(self, at_least: int) -> Any:
        self.depth += 1
        if self.depth > 2 * MAX_DEPTH:  # a level of a tree can take an operand and a bracket
            raise too_deep()
        left = self.operand(at_least)
        compared = None  # the right side of the last comparison, for a chain such as a < b < c
        while (strength := STRENGTH.get(self.token, 0)) >= at_least:
            op = self.advance()
            right = self.operation(SIGN if strength == POWER else strength + 1)
            if isinstance(left, Measure) or isinstance(right, Measure):
                left = combined(op, left, right)
                continue
            right = as_expr(right)
            if strength == COMPARISON and compared is not None:
                if self.has_delay and compared.uses("draw"):
                    raise NetError("a draw between two comparisons would be drawn twice")
                left = binary("and", left, binary(op, compared, right))
            else:
                left = binary(op, as_expr(left), right)
            compared = right if strength == COMPARISON else None
        self.depth -= 1
        return left

    def operand(self, at_least: int) -> Any:
        if self.kind == "number":
            return Const(float(self.advance()))
        if self.kind == "quoted":
            return self.named(self.advance()[1:-1].replace("``", "`"))
        if at_least <= NOT and self.accept("not"):
            return ~as_expr(self.operation(NOT))
        if self.accept("-"):
            value = self.operation(SIGN)
            return -(value if isinstance(value, Measure) else as_expr(value))
        if self.accept("+"):
            return as_expr(self.operation(SIGN))
        if self.accept("["):
            return self.items("]")
        if self.accept("("):
            value = self.conditional()
            if self.accept(","):
                return [value, *self.items(")")]
            self.expect(")")
            return value
        if self.kind == "word" and self.next_is("(") and not keyword.iskeyword(self.token):
            return self.call(self.advance())
        return self.word()

    def word(self) -> Expr:
        if self.token in _LITERALS:
            return _LITERALS[self.advance()]
        if self.kind != "word" or keyword.iskeyword(self.token) or ".__" in self.token:
            self.refuse()
        return self.named(self.advance())

    def named(self, name: str) -> Expr:
        """Read what may follow a name: subscripts, and `.sum()`."""
        node: Expr = Name(name)
        if self.accept("["):
            subscripts = [self.subscript()]
            while self.accept(","):
                subscripts.append(self.subscript())
            self.expect("]")
            node = Member(Name(name), subscripts)
        if self.token == "." and self.ahead is not None and self.ahead["word"] == "sum":
            for token in (".", "sum", "(", ")"):
                self.expect(token)
            return Over("sum", node)
        return node

    def subscript(self) -> Expr:
        return Slice() if self.accept(":") else as_expr(self.conditional())

    def next_is(self, symbol: str) -> bool:
        return self.ahead is not None and self.ahead["symbol"] == symbol

    def items(self, closing: str, keywords: dict[str, Any] | None = None) -> list[Any]:
        items = []
        while not self.accept(closing):
            if keywords is not None and self.kind == "word" and self.next_is("="):
                if (name := self.advance()) in keywords:
                    raise NetError(f"{name} is given twice")
                self.expect("=")
                keywords[name] = self.conditional()
            elif keywords:
                raise NetError("a value without a name follows a named one")
            else:
                items.append(self.conditional())
            if self.token != closing:
                self.expect(",")
        return items

    def call(self, name: str) -> Any:
        if name.endswith(".sum") and self.accept("("):
            self.expect(")")
            return Over("sum", Name(name.removesuffix(".sum")))
        if name.startswith(_SCIPY):
            function: Callable[..., Any] = partial(ScipyDelay.by_name, name.removeprefix(_SCIPY))
        elif name in self.functions:
            function = self.functions[name]
        else:
            raise NetError(f"there is no function named {name!r}{suggestion(name, self.functions)}")
        self.has_delay |= name in DELAYS or name.startswith(_SCIPY)
        self.expect("(")
        keywords: dict[str, Any] = {}
        values = self.items(")", keywords)
        try:
            return function(*values, **keywords)
        except TypeError:
            takes = [
                f"{parameter.name}=" if parameter.kind is parameter.KEYWORD_ONLY else parameter.name
                for parameter in _signature(function).parameters.values()
            ]
            raise NetError(f"the arguments do not fit {name}({', '.join(takes)})") from None
