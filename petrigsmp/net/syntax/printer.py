"""Expressions as text that parses back to the same tree."""

import keyword
import math

from petrigsmp.net.expr import COMPARISONS, Call, Const, Draw, Expr, Name, Op

# Python's binding strengths, weakest first.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(1, 10)
STRENGTH = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(COMPARISONS, COMPARISON),
    **dict.fromkeys(("+", "-"), SUM),
    **dict.fromkeys(("*", "/", "//", "%"), PRODUCT),
    "**": POWER,
}


def format_number(value: float) -> str:
    """Return the shortest text that reads back as the same float."""
    value = float(value)
    if math.isinf(value):
        return "math.inf" if value > 0 else "-math.inf"
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def format_name(name: str) -> str:
    """Return a name as it stands in an expression: in backticks unless it is an identifier."""
    if type(name) is not str and hasattr(name, "spelled"):  # a member of a family
        return name.spelled()
    if name.isidentifier() and not keyword.iskeyword(name) and name.replace("_", "a").isalnum():
        return name
    return "`" + name.replace("`", "``") + "`"


def format_expr(expr: Expr, at_least: int = 0) -> str:
    """Return an expression's text, in brackets if it binds more weakly than `at_least`."""
    text, strength = _format(expr)
    return text if strength >= at_least else f"({text})"


def _format(expr: Expr) -> tuple[str, int]:
    if isinstance(expr, Const):
        return format_number(expr.value), SIGN if expr.value < 0 else ATOM
    if isinstance(expr, Name):
        return expr.spelled() or format_name(expr.name), ATOM
    if isinstance(expr, Draw):
        return str(expr.delay), ATOM
    if text := expr.spelled():
        return text, ATOM
    assert isinstance(expr, Op)
    first, *rest = expr.args or (expr,)
    if expr.op == "not":
        return "not " + format_expr(first, NOT), NOT
    if expr.op == "neg":
        return "-" + format_expr(first, SIGN), SIGN
    if expr.op == "**":
        return f"{format_expr(first, ATOM)} ** {format_expr(rest[0], SIGN)}", POWER
    if strength := STRENGTH.get(expr.op):
        parts = [format_expr(first, strength + (strength == COMPARISON))]
        parts += [format_expr(arg, strength + 1) for arg in rest]
        return f" {expr.op} ".join(parts), strength
    parts = [format_expr(arg) for arg in expr.args]
    if isinstance(expr, Call):
        parts.insert(0, getattr(expr.function, "__name__", "function"))
    return f"{expr.op}({', '.join(parts)})", ATOM
