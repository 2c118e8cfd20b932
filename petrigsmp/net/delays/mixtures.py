"""The distributions that pick from a list: of values, of data or of other distributions."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Self

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.delays.base import Delay, as_distribution, literal
from petrigsmp.net.expr import Expr, ExprLike, constant
from petrigsmp.net.syntax.printer import format_number

PROBABILITY_TOLERANCE = 1e-9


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
        known = [value for value in values[len(values) // 2 :] if value is not None]
        if not all(value is None or value > -math.inf for value in values) or math.inf in known:
            return "values and probabilities must be finite, except for a delay of math.inf"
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

    def with_args(self, args: Sequence[Expr]) -> Self:
        rest = iter(args[len(self.components) :])
        parts = [part.with_args(list(islice(rest, len(part.args)))) for part in self.components]
        return type(self)(zip(args, parts, strict=False))

    @property
    def weights(self) -> tuple[Expr, ...]:
        return self.args[: len(self.components)]

    @property
    def written(self) -> tuple[Expr, ...]:
        return (*self.weights, *[arg for part in self.components for arg in part.written])

    def problem(self, values: list[float | None]) -> str | None:
        start = len(self.components)
        weights = values[:start]
        for weight in weights:
            if weight is not None and not 0 <= weight < math.inf:
                return f"a weight must be finite and 0 or more, not {weight}"
        if all(weight == 0 for weight in weights):
            return "the weights sum to 0"
        if sum(weight or 0 for weight in weights) == math.inf:
            return "the weights sum to inf"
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


def _listed(items: Any, owner: str) -> list[Any]:
    # A set has no order to match probabilities by, and a mapping of counts would lose its counts.
    ordered = isinstance(items, Iterable) and not isinstance(items, str | set | frozenset | Mapping)
    listed = list(items) if ordered else None
    if not listed:
        raise NetError(f"{owner} takes a list that is not empty, not {brief(repr(items))}")
    return listed
