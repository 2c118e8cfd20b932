"""Numbers, truth values and formulas, as people type them."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.formats.report import short
from petrigsmp.net.delays import Delay, Deterministic, Immediate, as_delay
from petrigsmp.net.expr import Expr, as_expr, as_number, constant
from petrigsmp.net.nodes import MAX_COUNT
from petrigsmp.net.syntax.parser import parse_delay, parse_expr

T = TypeVar("T")

INFINITY_WORDS = ("inf", "infinite", "infinity")
TRUTH_WORDS = ("true", "false")
_TRUTH = {"true": True, "yes": True, "1": True, "1.0": True}
_TRUTH |= {"false": False, "no": False, "0": False, "0.0": False}
_MINUS = "\N{MINUS SIGN}"
_POINT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_COMMA = re.compile(r"[-+]?[0-9]*+,[0-9]++(?:[eE][-+]?[0-9]++)?")
_TWO_MEANINGS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,' \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)[.,][0-9]++)?")
_COMMA_IN_FORMULA = re.compile(r"`[^`]*+`|(?<![\w.])(?<![0-9],)([0-9]++,[0-9]++)(?!\.|,[0-9])")


def as_float(text: str) -> float | None:
    """Return the number that a text is, or None if it is none. 1,500 is refused: it has two meanings."""
    text = text.strip().replace(_MINUS, "-")
    if _POINT.fullmatch(text):
        return float(text)
    if _TWO_MEANINGS.fullmatch(text):
        raise FormatError(
            f"{text!r} has two meanings; write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    if _COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None


def number(value: Any, what: str) -> float:
    """Return a finite number that is given as itself or as text."""
    found = as_float(value) if isinstance(value, str) else None if value is None else as_number(value)
    if found is None or math.isinf(found):
        raise FormatError(f"{what} must be a finite number, not {short(value)}")
    return found


def whole(value: Any, what: str) -> int:
    """Return a whole number, which may be written as 3.0."""
    found = number(value, what)
    if not found.is_integer():
        raise FormatError(f"{what} must be a whole number, not {short(value)}")
    return int(found)


def tokens(value: Any, what: str) -> int:
    """Return a number of tokens."""
    found = whole(value, what)
    if not 0 <= found <= MAX_COUNT:
        raise FormatError(f"{what} must be a number of tokens, not {short(value)}")
    return found


def truth(value: Any, what: str) -> bool:
    """Return true or false, in any letter case."""
    word = str(value).strip().lower()
    if word not in _TRUTH:
        raise FormatError(f"{what} must be true or false, not {short(value)}")
    return _TRUTH[word]


def expression(value: Any) -> Expr:
    """Return a number or the text of an expression as an expression."""
    return _expression(value) if isinstance(value, str) else as_expr(value)


def bound(value: Any) -> Expr:
    """Return an expression that may be a word for infinity."""
    infinite = isinstance(value, str) and value.strip().lower() in INFINITY_WORDS
    return as_expr(math.inf) if infinite else expression(value)


def parameter(value: Any) -> float:
    """Return the value of a parameter, which may be infinite."""
    found = constant(bound(value))
    if found is None or math.isnan(found):
        raise FormatError(f"expected a number, not {short(value)}")
    return found


def condition(value: Any) -> Expr:
    """Return an expression that may be true or false in any letter case."""
    is_word = isinstance(value, str) and value.strip().lower() in TRUTH_WORDS
    return expression(value.strip().title() if is_word else value)


def delay(value: Any) -> Delay:
    """Return a delay or its text as a delay. A bare number is a fixed delay."""
    if isinstance(value, str):
        return _delay(value)
    return as_delay(value if isinstance(value, Delay) or hasattr(value, "support") else Deterministic(value))


@lru_cache(maxsize=1024)
def _expression(text: str) -> Expr:
    found = as_float(text)
    return with_decimal_commas(text, parse_expr) if found is None else as_expr(found)


@lru_cache(maxsize=1024)
def _delay(text: str) -> Delay:
    if text.strip().lower() == "immediate":
        return Immediate()
    found = as_float(text)
    return with_decimal_commas(text, parse_delay) if found is None else as_delay(Deterministic(found))


def with_decimal_commas(text: str, parse: Callable[[str], T]) -> T:
    """Parse a formula in which a comma between digits may part two values or be a decimal comma."""
    pairs = [pair for pair in _COMMA_IN_FORMULA.findall(text) if pair] if "," in text else []
    if not pairs:
        return parse(text)
    pointed = _COMMA_IN_FORMULA.sub(lambda match: match[0].replace(",", ".") if match[1] else match[0], text)
    try:
        decimal = parse(pointed)
    except (NetError, FormatError):
        return parse(text)
    try:
        literal = parse(text)
    except (NetError, FormatError):
        for pair in pairs:
            as_float(pair)
        return decimal
    if ", " in text:  # two styles of comma, as in max(0,5, x)
        raise FormatError(
            f"{pairs[0]!r} in {short(text)} has two meanings; "
            f"write {pairs[0].replace(',', '.')} or {pairs[0].replace(',', ', ')}"
        )
    return literal
