"""Delays: the distributions that clocks are set from. Every parameter may be an expression."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

from petrigsmp.net.errors import NetError, brief
from petrigsmp.net.expr import COMPARISONS, Expr, ExprLike, Name, Op, Operand, as_expr, as_number, constant
from petrigsmp.net.text import format_name, format_number

PROBABILITY_TOLERANCE = 1e-9


class Delay(Operand):
    """Base of the delays. `args` holds every expression that one reads; `==` compares content."""

    __slots__ = ("args",)
    fields: ClassVar[tuple[str, ...]] = ()
    keywords: ClassVar[tuple[str, ...]] = ("rate", "scale")
    is_distribution: ClassVar[bool] = True  # whether a value can be drawn from it

    def __init__(self, *args: Any) -> None:
        try:
            self.args: tuple[Expr, ...] = tuple(map(as_expr, args))
        except NetError as error:
            raise NetError(f"{type(self).__name__}: {error}") from None
        problem = self.problem([constant(arg) for arg in self.args])
        if problem:
            raise NetError(f"{brief(self)}: {problem}")

    def problem(self, values: list[float | None]) -> str | None:
        """Say what is wrong with these values of `args`, if anything. None stands for a value not known."""
        for field, value in zip(self.fields, values, strict=False):
            if value is None:
                continue
            if not math.isfinite(value):
                return f"{field} must be finite, not {value}"
            if not self._allows(field, value):
                return f"{field} must be {self._domain(field)}, not {format_number(value)}"
        return None

    def _domain(self, field: str) -> str:
        return "positive"

    def _allows(self, field: str, value: float) -> bool:
        domain = self._domain(field)
        if domain == "a whole number from 1":
            return value >= 1 and value == math.floor(value)
        return domain == "any" or value > 0 or (value == 0 and domain == "0 or more")

    @property
    def parameters(self) -> dict[str, Expr]:
        """The parameters by name."""
        return dict(zip(self.fields, self.args, strict=False))

    @property
    def names(self) -> tuple[str, ...]:
        """The places and parameters that the delay reads."""
        if len(self.args) == 1:
            return self.args[0].names
        return tuple({name: None for arg in self.args for name in arg.names})

    def uses(self, op: str) -> bool:
        """Tell whether an operator or function occurs in a parameter."""
        return any(arg.uses(op) for arg in self.args)

    @property
    def atomic(self) -> bool:
        """Whether some value may have a positive probability, so that clocks can tie."""
        return False

    @property
    def lowest(self) -> float:
        """A value that is known to be possible and is negative, if there is one; else 0 or more."""
        return 0.0

    @property
    def key(self) -> Hashable:
        """A value that is equal for two delays exactly when they have the same content."""
        return (type(self).__name__, *[arg.key for arg in self.args])

    def __eq__(self, other: object) -> bool:
        return self.key == other.key if isinstance(other, Delay) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._arguments()})"

    def _arguments(self) -> str:
        return ", ".join(
            f"{field}={arg}" if field in self.keywords else str(arg) for field, arg in self.parameters.items()
        )


class Immediate(Delay):
    """No delay: the event fires as soon as it is enabled, before any timed event of that instant."""

    __slots__ = ()
    is_distribution = False

    def __init__(self) -> None:
        super().__init__()


class Decision(Immediate):
    """An immediate event whose cases are the actions of a policy. Without a policy their weights decide."""

    __slots__ = ()


class Exponential(Delay):
    """The memoryless delay, given by its `rate` or by its `mean`. A rate of 0 never fires."""

    __slots__ = ("by_mean",)

    def __init__(self, *, rate: ExprLike | None = None, mean: ExprLike | None = None) -> None:
        if (rate is None) == (mean is None):
            raise NetError("Exponential takes either rate= or mean=")
        self.by_mean = rate is None
        super().__init__(mean if rate is None else rate)

    @property
    def fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("mean",) if self.by_mean else ("rate",)

    keywords = ("rate", "mean")

    def _domain(self, field: str) -> str:
        return "positive" if self.by_mean else "0 or more"

    @property
    def rate(self) -> Expr:
        """The rate, however the delay was given."""
        return 1 / self.args[0] if self.by_mean else self.args[0]

    @property
    def key(self) -> Hashable:
        return (self.fields, super().key)


class _Bounded(Delay):
    """A delay whose parameters are points of its support, in rising order."""

    __slots__ = ()

    def _domain(self, field: str) -> str:
        return "any"

    def problem(self, values: list[float | None]) -> str | None:
        known = [value for value in values if value is not None]
        return super().problem(values) or (
            f"it needs {' <= '.join(self.fields)}" if known != sorted(known) else None
        )

    @property
    def atomic(self) -> bool:
        low, high = constant(self.args[0]), constant(self.args[-1])
        return low is None or high is None or low == high

    @property
    def lowest(self) -> float:
        return min(constant(arg) or 0.0 for arg in self.args)


class Deterministic(_Bounded):
    """Exactly `value`. `Deterministic(0)` is timed: it fires after the immediate events of its instant."""

    __slots__ = ()
    fields = ("value",)

    def __init__(self, value: ExprLike) -> None:
        super().__init__(value)


class Uniform(_Bounded):
    """Uniform between `low` and `high`."""

    __slots__ = ()
    fields = ("low", "high")

    def __init__(self, low: ExprLike, high: ExprLike) -> None:
        super().__init__(low, high)


class Triangular(_Bounded):
    """A density that rises from `low` to `mode` and falls to `high`."""

    __slots__ = ()
    fields = ("low", "mode", "high")

    def __init__(self, low: ExprLike, mode: ExprLike, high: ExprLike) -> None:
        super().__init__(low, mode, high)


class Erlang(Delay):
    """The sum of `k` exponential phases, each of this `rate`."""

    __slots__ = ()
    fields = ("k", "rate")

    def __init__(self, k: ExprLike, *, rate: ExprLike) -> None:
        super().__init__(k, rate)

    def _domain(self, field: str) -> str:
        return "a whole number from 1" if field == "k" else "0 or more"


class _ShapeAndScale(Delay):
    __slots__ = ()
    fields = ("shape", "scale")

    def __init__(self, shape: ExprLike, *, scale: ExprLike) -> None:
        super().__init__(shape, scale)


class Gamma(_ShapeAndScale):
    """The gamma distribution, with mean `shape * scale`."""

    __slots__ = ()


class Weibull(_ShapeAndScale):
    """P(T > t) = exp(-(t / scale) ** shape)."""

    __slots__ = ()


class Pareto(_ShapeAndScale):
    """P(T > t) = (scale / t) ** shape, for t from `scale` on."""

    __slots__ = ()


class LogNormal(Delay):
    """exp(X), where X is normal with mean `mu` and standard deviation `sigma`."""

    __slots__ = ()
    fields = ("mu", "sigma")

    def __init__(self, mu: ExprLike, sigma: ExprLike) -> None:
        super().__init__(mu, sigma)

    def _domain(self, field: str) -> str:
        return "any" if field == "mu" else "positive"


class Normal(Delay):
    """The normal distribution. As a delay it is conditioned on being positive; as a drawn value it is not."""

    __slots__ = ()
    fields = ("mean", "sd")

    def __init__(self, mean: ExprLike, sd: ExprLike) -> None:
        super().__init__(mean, sd)

    def _domain(self, field: str) -> str:
        return "any" if field == "mean" else "positive"


class Discrete(Delay):
    """One of `values`, with the matching one of `probabilities`, which sum to 1."""

    __slots__ = ()
    atomic = True

    def __init__(self, values: Iterable[ExprLike], probabilities: Iterable[ExprLike]) -> None:
        values, probabilities = _listed(values, "Discrete"), _listed(probabilities, "Discrete")
        if len(values) != len(probabilities):
            raise NetError(f"Discrete has {len(values)} values and {len(probabilities)} probabilities")
        super().__init__(*values, *probabilities)

    @property
    def values(self) -> tuple[Expr, ...]:
        return self.args[: len(self.args) // 2]

    @property
    def probabilities(self) -> tuple[Expr, ...]:
        return self.args[len(self.args) // 2 :]

    def problem(self, values: list[float | None]) -> str | None:
        if not all(value is None or math.isfinite(value) for value in values):
            return "values and probabilities must be finite"
        known = [value for value in values[len(values) // 2 :] if value is not None]
        if min(known, default=0) < 0:
            return f"a probability is negative: {min(known)}"
        if 2 * len(known) == len(values) and abs(sum(known) - 1) > PROBABILITY_TOLERANCE:
            return f"the probabilities sum to {sum(known):.12g}, not 1"
        return None

    @property
    def lowest(self) -> float:
        return min(constant(value) or 0.0 for value in self.values)

    def _arguments(self) -> str:
        return f"[{', '.join(map(str, self.values))}], [{', '.join(map(str, self.probabilities))}]"


class Empirical(Delay):
    """One of the numbers in `data`, each as likely as another."""

    __slots__ = ("data",)
    atomic = True

    def __init__(self, data: Iterable[float]) -> None:
        self.data = tuple(literal(value, "Empirical") for value in _listed(data, "Empirical"))
        super().__init__()

    @property
    def lowest(self) -> float:
        return min(self.data)

    @property
    def key(self) -> Hashable:
        return ("Empirical", self.data)

    def _arguments(self) -> str:
        return f"[{', '.join(map(format_number, self.data))}]"


class Mixture(Delay):
    """One of several delays, picked in proportion to its weight: `Mixture([(weight, delay), ...])`."""

    __slots__ = ("components",)

    def __init__(self, components: Iterable[tuple[ExprLike, Any]]) -> None:
        pairs = _listed(components, "Mixture")
        parts = [
            as_distribution(pair[1]) if isinstance(pair, tuple | list) and len(pair) == 2 else None
            for pair in pairs
        ]
        self.components = tuple(part for part in parts if part is not None)
        if len(self.components) < len(pairs):
            raise NetError(f"Mixture takes (weight, distribution) pairs, not {pairs[parts.index(None)]!r}")
        super().__init__(
            *[pair[0] for pair in pairs], *[arg for part in self.components for arg in part.args]
        )

    @property
    def weights(self) -> tuple[Expr, ...]:
        return self.args[: len(self.components)]

    def problem(self, values: list[float | None]) -> str | None:
        start = len(self.components)
        weights = values[:start]
        for weight in weights:
            if weight is not None and not 0 <= weight < math.inf:
                return f"a weight must be finite and 0 or more, not {weight}"
        if all(weight == 0 for weight in weights):
            return "the weights sum to 0"
        for part in self.components:
            if problem := part.problem(values[start : start + len(part.args)]):
                return problem
            start += len(part.args)
        return None

    @property
    def atomic(self) -> bool:
        return any(part.atomic for part in self.components)

    @property
    def lowest(self) -> float:
        return min(part.lowest for part in self.components)

    @property
    def key(self) -> Hashable:
        return ("Mixture", *[w.key for w in self.weights], *[part.key for part in self.components])

    def _arguments(self) -> str:
        pairs = zip(self.weights, self.components, strict=True)
        return "[" + ", ".join(f"({weight}, {part})" for weight, part in pairs) + "]"


class Hazard(Delay):
    """A clock given by its hazard `rate`, which may read `time()`, `age()` and flowing places.

    With a `bound` on the rate the clock is sampled exactly, by thinning, and a rate found above the bound
    is an error. Without one the rate is integrated numerically.
    """

    __slots__ = ()
    fields = ("rate", "bound")
    keywords = ()
    is_distribution = False

    def __init__(self, rate: ExprLike, bound: ExprLike | None = None) -> None:
        super().__init__(*([rate] if bound is None else [rate, bound]))

    def _domain(self, field: str) -> str:
        return "0 or more"

    def problem(self, values: list[float | None]) -> str | None:
        known = [value for value in values if value is not None]
        return super().problem(values) or ("the rate is above the bound" if known != sorted(known) else None)

    @property
    def rate(self) -> Expr:
        return self.args[0]

    @property
    def bound(self) -> Expr | None:
        return self.args[1] if len(self.args) > 1 else None


class Crossing(Delay):
    """Fires as soon as a comparison of flowing places holds: `Crossing(temperature <= 18)`."""

    __slots__ = ()
    fields = ("condition",)
    is_distribution = False

    def __init__(self, condition: ExprLike) -> None:
        super().__init__(condition)

    def problem(self, values: list[float | None]) -> str | None:
        condition = self.args[0]
        if isinstance(condition, Op) and condition.op in COMPARISONS[:4]:
            return None
        return "the condition must be one comparison with <, <=, > or >="


class Together(Delay):
    """What stands for the delay of a joint: the events that must be due at once. See `Net.joint`."""

    __slots__ = ("members",)
    is_distribution = False

    def __init__(self, *members: Any) -> None:
        self.members = tuple(name_of(member, "an event") for member in members)
        super().__init__()
        if len(set(self.members)) != len(members) or len(members) < 2:
            raise NetError(f"a joint takes two or more different events, not {list(self.members)}")

    @property
    def key(self) -> Hashable:
        return ("Together", frozenset(self.members))

    def _arguments(self) -> str:
        return ", ".join(map(format_name, self.members))


DELAYS: dict[str, type[Delay]] = {
    kind.__name__: kind
    for kind in (
        Immediate, Decision, Deterministic, Exponential, Uniform, Triangular, Erlang, Gamma, Weibull,
        LogNormal, Normal, Pareto, Discrete, Empirical, Mixture, Hazard, Crossing, Together,
    )
}  # fmt: skip


def as_distribution(value: Any) -> Delay | None:
    """Return a distribution of ours or of SciPy's as a Delay, and None for anything else."""
    if isinstance(value, Delay):
        return value if value.is_distribution else None
    if hasattr(value, "support"):
        from petrigsmp.net.scipy_delay import ScipyDelay

        return ScipyDelay(value)
    return None


def as_delay(value: Any) -> Delay:
    """Return a delay, its text or a SciPy distribution as a Delay that cannot be negative."""
    if isinstance(value, str):
        from petrigsmp.net.parser import parse_delay

        return parse_delay(value)
    delay = value if isinstance(value, Delay) else None if isinstance(value, type) else as_distribution(value)
    if delay is None:
        shown = brief(value if isinstance(value, Expr) else repr(value))
        raise NetError(f"expected a delay such as Exponential(rate=2) or Deterministic(0.5), not {shown}")
    if delay.lowest < 0:
        raise NetError(f"a delay cannot be negative, but {brief(delay)} reaches {delay.lowest:g}")
    return delay


def name_of(thing: Any, what: str) -> str:
    """Return the name of a place, event or parameter that is given as itself or by name."""
    name = thing if isinstance(thing, str) else getattr(thing, "name", None)
    if not isinstance(name, str) or (isinstance(thing, Expr) and not isinstance(thing, Name)):
        raise NetError(f"expected {what} or its name, not {thing!r}")
    return name


def literal(value: Any, owner: str) -> float:
    """Return a finite number that is given as itself or as a constant expression."""
    number = constant(value)
    try:
        number = as_number(value) if number is None else number
    except NetError as error:
        raise NetError(f"{owner}: {error}") from None
    if math.isinf(number):
        raise NetError(f"{owner}: expected a finite number, not {number}")
    return number


def _listed(items: Any, owner: str) -> list[Any]:
    # A set has no order to match probabilities by, and a mapping of counts would lose its counts.
    ordered = isinstance(items, Iterable) and not isinstance(items, str | set | frozenset | Mapping)
    listed = list(items) if ordered else None
    if not listed:
        raise NetError(f"{owner} takes a list that is not empty, not {brief(repr(items))}")
    return listed
