"""What every delay has in common, and the reading of its arguments."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import Expr, Operand, as_expr, as_number, constant
from petrigsmp.net.syntax.printer import format_number

_MAY_BE_INFINITE = ("value", "mean", "mu", "scale")  # which makes a delay that never ends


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

    def with_args(self, args: Sequence[Expr]) -> Self:
        """Return the same delay with other arguments, which are checked."""
        if all(new is old for new, old in zip(args, self.args, strict=True)):
            return self
        twin = copy.copy(self)
        Delay.__init__(twin, *args)
        return twin

    def problem(self, values: list[float | None]) -> str | None:
        """Say what is wrong with these values of `args`, if anything. None stands for a value not known."""
        for field, value in zip(self.fields, values, strict=False):
            if value is None:
                continue
            if not (math.isfinite(value) or (value == math.inf and field in _MAY_BE_INFINITE)):
                return f"{field} must be finite, not {value}"
            if not self._allows(field, value):
                return f"{field} must be {self._domain(field)}, not {format_number(value)}"
        return None

    def never_ends(self, values: Sequence[float | None]) -> bool:
        """Tell whether these values of `args` are known to make the delay infinite."""
        return any(
            value == math.inf if field in _MAY_BE_INFINITE else value == 0 and field == "rate"
            for field, value in zip(self.fields, values, strict=False)
        )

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
    def written(self) -> tuple[Expr, ...]:
        """Those of `args` that its text shows. The others are formulas in them."""
        return self.args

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


def as_distribution(value: Any) -> Delay | None:
    """Return a distribution of ours or of SciPy's as a Delay, and None for anything else."""
    if isinstance(value, Delay):
        return value if value.is_distribution else None
    if hasattr(value, "support"):
        from petrigsmp.net.delays.scipy_stats import ScipyDelay

        return ScipyDelay(value)
    return None


def name_of(thing: Any, what: str) -> str:
    """Return the name of a place, event or parameter that is given as itself or by name."""
    name = thing if isinstance(thing, str) else getattr(thing, "name", None)
    if not isinstance(name, str) or getattr(thing, "op", "member") != "member":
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
