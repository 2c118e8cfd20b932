"""What can be told from the form of a kinetic law: where it is 0, and its two directions."""

from collections.abc import Callable, Iterator, Mapping

from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.expr import Const, Expr, Op, total
from petrigsmp.net.reactions import MAX_ORDER

Numbers = Mapping[str, float]


def needs(law: Expr, species: str, count: float, params: Numbers) -> bool:
    """Tell whether a law is sure to be 0 with fewer than so many molecules of a species."""
    return count <= MAX_ORDER and all(_is_zero(law, species, n, params) for n in range(int(count)))


def _is_zero(expr: Expr, species: str, count: int, params: Numbers) -> bool:
    names = expr.names
    if species not in names:  # a parameter that is 0 may be given another value
        return not names and value_or(expr, {}, None) == 0
    known = {name: params[name] for name in names if name in params} | {species: count}
    if (value := value_or(expr, known, None)) is not None:
        return value == 0
    op, args = (expr.op, expr.args) if isinstance(expr, Op) else ("", ())
    zeros = (_is_zero(arg, species, count, params) for arg in args)
    if op in ("*", "and", "min"):
        return any(zeros)
    if op in ("+", "-", "or", "max", "neg", "abs", "sqrt", "floor", "ceil"):
        return all(zeros)
    if op == "where":
        is_false, then, otherwise = zeros
        return (is_false or then) and (otherwise or bool(value_or(args[0], known, 0)))
    return (op == "/" or (op == "**" and value_or(args[1], params, 0) > 0)) and next(zeros)


def directions(law: Expr, reactants: Numbers, params: Numbers) -> tuple[Expr, Expr] | None:
    """Return the two terms of a law that is a difference, perhaps times or over common factors."""
    both = _split(
        law,
        lambda factor: value_or(factor, params, None) is not None or _counts_ways(factor, reactants, params),
    )
    if both and all(_has_negative_factor(term, params) for term in both):
        return -both[1], -both[0]
    return both


def _has_negative_factor(expr: Expr, params: Numbers) -> bool:
    """Tell whether the constants of a product, or of each product in a sum, make it negative."""
    if (value := value_or(expr, params, None)) is not None:
        return value < 0
    op, signs = getattr(expr, "op", ""), (_has_negative_factor(arg, params) for arg in expr.args)
    return sum(signs) % 2 == 1 if op in ("*", "/") else op == "+" and all(signs)


def _counts_ways(factor: Expr, reactants: Numbers, params: Numbers) -> bool:
    """Tell whether a factor counts the ways to pick a further molecule of a reactant, as `P - 1` does."""
    return _is_sum(factor) and any(
        _is_zero(factor, species, n, params)
        for species, count in reactants.items()
        for n in range(1, min(int(count), MAX_ORDER))
    )


def may_be_negative(law: Expr, reactants: Numbers, params: Numbers) -> bool:
    """Tell whether a law could be below 0 although no species is."""
    if (value := value_or(law, params, None)) is not None:
        return value < 0
    op = law.op if isinstance(law, Op) else ""
    if op in ("exp", "abs") or _counts_ways(law, reactants, params):
        return False
    terms = law.args[1:] if op == "where" else law.args[:1] if op == "**" else law.args
    return op in ("-", "neg", "log", "sin", "cos") or any(
        may_be_negative(x, reactants, params) for x in terms
    )


def _split(expr: Expr, is_common: Callable[[Expr], bool]) -> tuple[Expr, Expr] | None:
    if not isinstance(expr, Op):
        return None
    if expr.op in ("+", "-", "neg"):
        terms = list(_signed_terms(expr, True))
        forward, reverse = ([term for sign, term in terms if sign == wanted] for wanted in (True, False))
        return (total(forward), total(reverse)) if forward and reverse else None
    factors = expr.args if expr.op == "*" else expr.args[:1] if expr.op == "/" else ()
    found = [
        (k, pair)
        for k, factor in enumerate(factors)
        if (pair := _split(factor, is_common)) and not (_is_sum(factor) and is_common(factor))
    ]
    if len(found) != 1:
        return None
    ((k, pair),) = found
    first, second = (expr.with_args([*expr.args[:k], part, *expr.args[k + 1 :]]) for part in pair)
    return first, second


def _is_sum(expr: Expr) -> bool:
    return isinstance(expr, Op) and expr.op in ("+", "-", "neg")


def _signed_terms(expr: Expr, is_added: bool) -> Iterator[tuple[bool, Expr]]:
    if _is_sum(expr):
        for k, arg in enumerate(expr.args):
            is_negated = (expr.op, k) in (("neg", 0), ("-", 1))  # type: ignore[attr-defined]
            yield from _signed_terms(arg, is_added != is_negated)
    else:
        is_positive, term = _without_sign(expr)
        yield is_added == is_positive, term


def _without_sign(expr: Expr) -> tuple[bool, Expr]:
    """Return whether a product has an even number of minus signs, and the product without them."""
    if isinstance(expr, Const) and expr.value < 0:
        return False, -expr
    if isinstance(expr, Op) and expr.op in ("*", "/", "neg"):
        signs, parts = zip(*map(_without_sign, expr.args), strict=True)
        if expr.op == "neg":
            return not signs[0], parts[0]
        return signs.count(False) % 2 == 0, expr.with_args(parts)
    return True, expr
