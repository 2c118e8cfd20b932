"""The density of a GreatSPN general transition as a delay."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from petrigsmp.common.errors import FormatError, brief, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.formats.pnpro.parser import DENSITIES
from petrigsmp.net.delays import Delay, Deterministic, Erlang, Mixture, Pareto, Triangular, Uniform, as_delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Op, constant

MASS_TOLERANCE = 1e-4  # weights are typed with a few digits, as in 0.33333
_MOST_TERMS = 10_000
_MOST_PHASES = 170  # the largest factorial that a float holds
_NAMED: dict[str, Callable[..., Delay]] = {
    "I": Deterministic,
    "Uniform": Uniform,
    "Triangular": lambda low, high: Triangular(low, _fold((low + high) / 2), high),
    "Erlang": lambda rate, phases: Erlang(phases, rate=rate),
    "Pareto": lambda scale, shape: Pareto(shape, scale=scale),
}


class _Term(NamedTuple):
    """factor * x ** power * exp(-decay * x) * a named density or R[a, b]."""

    factor: Expr = ONE
    power: int = 0
    decay: Expr = ZERO
    named: Op | None = None


def as_general_delay(density: Expr, params: Mapping[str, float]) -> Delay:
    """Return the delay of a sum of named densities and of terms c * x ** k * exp(-r * x)."""
    if not is_fixed(density, params):
        raise FormatError("a density that depends on the marking is not supported")
    if not _has_x(density):
        # GreatSPN's export to its solvers marks such a transition as deterministic.
        warn(f"the general delay {brief(density)} is no density, and is read as a fixed delay")
        return as_delay(Deterministic(density))
    parts = [part for term in _terms(density, params) for part in _components(term, params)]
    weights = [evaluate(weight, params) for weight, _ in parts]
    if min(weights) < 0:
        raise _cannot_sample("a negative term")
    if abs(sum(weights) - 1) > MASS_TOLERANCE:
        raise FormatError(f"it integrates to {sum(weights):.6g}, not 1, so it is no density")
    return as_delay(parts[0][1] if len(parts) == 1 else Mixture(parts))


def by_colour(density: Expr) -> Delay:
    """Return the delay of a named density whose arguments differ between the bindings of a transition."""
    if not (isinstance(density, Op) and density.op in _NAMED) or any(map(_has_x, density.args)):
        raise FormatError(f"a density that depends on a colour must be one of {quoted(_NAMED)}")
    return _NAMED[density.op](*density.args)


def _cannot_sample(what: str) -> FormatError:
    return FormatError(f"a density with {what} cannot be sampled")


def _has_x(expr: Expr) -> bool:
    return any(isinstance(node, Op) and (node.op == "x" or node.op in DENSITIES) for node in expr.walk())


def _fold(expr: Expr) -> Expr:
    """Return an expression without names as the number that it is."""
    return expr if expr.names else Const(evaluate(expr, {}))


def _times(a: Expr, b: Expr) -> Expr:
    return b if constant(a) == 1 else a if constant(b) == 1 else _fold(a * b)


def _terms(expr: Expr, params: Mapping[str, float]) -> list[_Term]:
    """Multiply a density out."""
    if not isinstance(expr, Op) or not _has_x(expr):
        return [_Term(_fold(expr))]
    op, args = expr.op, expr.args
    if op == "x":
        return [_Term(power=1)]
    if op in DENSITIES and not any(map(_has_x, args)):
        return [_Term(named=expr)]
    if op == "**" and args[0].key == ("x",) and evaluate(args[1], {}) in range(_MOST_PHASES):
        return [_Term(power=int(evaluate(args[1], {})))]
    parts = [_terms(arg, params) for arg in args]
    if op == "+":
        return [term for terms in parts for term in terms]
    if op in ("-", "neg"):
        return [*(parts[0] if op == "-" else []), *_product([[_Term(Const(-1.0))], parts[-1]])]
    if op == "*":
        return _product(parts)
    if op == "/" and not _has_x(args[1]):
        return [term._replace(factor=_fold(term.factor / args[1])) for term in parts[0]]
    if op == "exp" and len(parts[0]) == 1 and _is_linear(parts[0][0]):
        return [_Term(decay=_negated(parts[0][0].factor))]
    raise _cannot_sample(f"x inside {op!r}")


def _is_linear(term: _Term) -> bool:
    return term.power == 1 and constant(term.decay) == 0 and term.named is None


def _negated(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Op) and expr.op == "neg" else -expr


def _product(factors: list[list[_Term]]) -> list[_Term]:
    product = factors[0]
    for terms in factors[1:]:
        if len(product) * len(terms) * len(factors) > _MOST_TERMS:
            raise _cannot_sample(f"more than {_MOST_TERMS} terms")
        product = [_multiply(a, b) for a in product for b in terms]
    return product


def _multiply(a: _Term, b: _Term) -> _Term:
    if a.named is not None and b.named is not None:
        raise _cannot_sample(f"a product of {a.named.op} and {b.named.op}")
    decay = a.decay if constant(b.decay) == 0 else _fold(a.decay + b.decay)
    return _Term(
        _times(a.factor, b.factor), a.power + b.power, decay, b.named if a.named is None else a.named
    )


def _components(term: _Term, params: Mapping[str, float]) -> list[tuple[Expr, Delay]]:
    """Return a term as distributions, each with its share of the integral."""
    if term.named is None:
        if evaluate(term.decay, params) <= 0 or term.power >= _MOST_PHASES:
            raise _cannot_sample("a term that does not decay")
        mass = _fold(math.factorial(term.power) / term.decay ** (term.power + 1))
        return [(_times(term.factor, mass), Erlang(term.power + 1, rate=term.decay))]
    name, args = term.named.op, [_fold(arg) for arg in term.named.args]
    if term.power or constant(term.decay) != 0:
        raise _cannot_sample(f"a function of x times {name}[...]")
    if name == "R":
        return [(_times(term.factor, _fold(args[1] - args[0])), Uniform(*args))]
    if name == "TruncatedExp":
        return [(_times(term.factor, Const(share)), part) for share, part in _truncated(args, params)]
    delay = _NAMED[name](*args)
    if problem := delay.problem([evaluate(arg, params) for arg in delay.args]):
        raise FormatError(f"{delay}: {problem}")
    return [(term.factor, delay)]


def _truncated(args: list[Expr], params: Mapping[str, float]) -> list[tuple[float, Delay]]:
    """Return min(Exp(rate), end) as an exponential below the end and an atom at it."""
    rate, end = (evaluate(arg, params) for arg in args)
    if rate <= 0 or end <= 0:
        raise FormatError("TruncatedExp needs a positive rate and a positive end")
    if names := [name for arg in args for name in arg.names]:
        warn(
            f"TruncatedExp keeps the values that {quoted(names)} have now; to vary them give params= to read"
        )
    below = ScipyDelay.by_name("truncexpon", rate * end, scale=1 / rate)
    return [(-math.expm1(-rate * end), below), (math.exp(-rate * end), Deterministic(end))]
