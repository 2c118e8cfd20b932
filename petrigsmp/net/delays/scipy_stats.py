"""Any `scipy.stats` distribution as a delay."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

from petrigsmp.common.errors import NetError, suggestion
from petrigsmp.net.delays import Delay, literal
from petrigsmp.net.expr import Operand, no_number_for_scipy
from petrigsmp.net.syntax.printer import format_number

# What stands for the content of a distribution that has no text. Unlike id(), it survives pickling.
_IDENTITIES: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class ScipyDelay(Delay):
    """A frozen SciPy distribution or one of its random variables, drawn by the generalized inverse.

    `text` spells it if it is one of the families that `scipy.stats` names, and is None otherwise: such a
    delay runs, but cannot be written to a file.
    """

    __slots__ = ("discrete", "distribution", "identity", "support", "text")

    def __init__(self, distribution: Any) -> None:
        import numpy as np
        from scipy import stats

        self.distribution = distribution
        family = getattr(distribution, "dist", distribution)
        _refuse_expressions(distribution)
        try:
            with np.errstate(all="ignore"):
                low, high = map(float, distribution.support())
        except (TypeError, ValueError, ArithmeticError):
            raise NetError(
                f"a SciPy distribution needs one number for each parameter, as in scipy.stats.gamma(2): "
                f"{getattr(family, 'name', family)} has none or several"
            ) from None
        self.support = (low, high)
        self.discrete = isinstance(family, stats.rv_discrete) or any(
            base.__name__ == "DiscreteDistribution" for base in type(family).__mro__
        )
        name = getattr(family, "name", None)
        self.text = None
        if isinstance(name, str) and type(getattr(stats, name, None)) is type(family):
            self.text = _spell(name, getattr(distribution, "args", ()), getattr(distribution, "kwds", {}))
        self.identity = self.text or _identity(distribution)
        super().__init__()
        if math.isnan(low) or math.isnan(high):
            raise NetError(f"{self}: the parameters are not valid")

    @classmethod
    def by_name(cls, name: str, /, *args: Any, **keywords: Any) -> ScipyDelay:
        """Return `scipy.stats.<name>(*args, **keywords)`, if that is a family of distributions."""
        from scipy import stats

        families = {
            key: value
            for key, value in vars(stats).items()
            if isinstance(value, stats.rv_continuous | stats.rv_discrete)
        }
        if name not in families:
            raise NetError(f"scipy.stats has no distribution named {name!r}{suggestion(name, families)}")
        owner = f"scipy.stats.{name}"
        numbers = [literal(arg, owner) for arg in args]
        named = {key: literal(value, owner) for key, value in keywords.items()}
        try:
            return cls(families[name](*numbers, **named))
        except (TypeError, ValueError, IndexError, ArithmeticError):
            raise NetError(f"the arguments do not fit {owner}({families[name].shapes or ''})") from None

    def survival(self, x: Any) -> Any:
        """Return P(T > x)."""
        law = self.distribution
        return law.sf(x) if hasattr(law, "sf") else law.ccdf(x)

    def quantile(self, p: Any) -> Any:
        """Return the least x with P(T <= x) >= p."""
        law = self.distribution
        return law.ppf(p) if hasattr(law, "ppf") else law.icdf(p)

    def upper_quantile(self, q: Any) -> Any:
        """Return the least x with P(T > x) <= q."""
        law = self.distribution
        return law.isf(q) if hasattr(law, "isf") else law.iccdf(q)

    @property
    def atomic(self) -> bool:
        return self.discrete

    @property
    def lowest(self) -> float:
        return self.support[0]

    @property
    def key(self) -> Hashable:
        return ("scipy", self.identity)

    def __repr__(self) -> str:
        return self.text or f"<{type(getattr(self.distribution, 'dist', self.distribution)).__name__}>"


def _refuse_expressions(distribution: Any) -> None:
    for value in (*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values()):
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, Operand):
                raise no_number_for_scipy(item)


def _identity(distribution: Any) -> str:
    try:
        return _IDENTITIES.setdefault(distribution, uuid4().hex)
    except TypeError:  # it cannot be hashed
        return uuid4().hex


def _spell(name: str, args: tuple[Any, ...], keywords: dict[str, Any]) -> str | None:
    try:
        parts = [format_number(arg) for arg in args]
        parts += [f"{key}={format_number(value)}" for key, value in sorted(keywords.items())]
    except TypeError:  # a parameter that is a list
        return None
    return f"scipy.stats.{name}({', '.join(parts)})"
