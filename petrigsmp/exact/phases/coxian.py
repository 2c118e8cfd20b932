"""Coxian distributions, and the delays that are exactly one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from petrigsmp.net.delays import Delay, Erlang, Exponential, Gamma, Mixture, Weibull
from petrigsmp.net.expr import Expr, constant

MOST_PHASES = 2000
_ROUNDING = 1e-12


class Coxian(NamedTuple):
    """Exponential phases in a row, entered at the first. Each has a rate to the next and a rate to the end.

    Every phase-type distribution without cycles has this form (Cumani, 1982).
    """

    onward: np.ndarray
    exits: np.ndarray

    @classmethod
    def of(cls, rates: np.ndarray, shares: np.ndarray) -> Coxian:
        """Return the distribution that ends after each phase with that phase's share of the probability."""
        used = 1 + np.flatnonzero(shares)[-1]
        rates, shares = rates[:used], shares[:used]
        reach = np.cumsum(shares[::-1])[::-1]
        return cls(rates * np.append(reach[1:], 0.0) / reach, rates * shares / reach)


class Branch(NamedTuple):
    """An Erlang distribution within a mixture."""

    chance: float
    phases: int
    rate: float


def exact_phases(delay: Delay) -> Coxian | None:
    """Return the phases of a delay whose arguments are numbers, if it is a mixture of Erlang delays."""
    found = list(_branches(delay, 1.0))
    branches = [branch for branch in found if branch is not None]
    longest: dict[float, int] = {}
    for branch in sorted(branches, key=lambda branch: (-branch.rate, branch.phases)):
        longest[branch.rate] = branch.phases
    if len(branches) < len(found) or sum(longest.values()) > MOST_PHASES:
        return None
    rates = np.repeat(list(longest), list(longest.values()))
    return Coxian.of(rates, np.sum([_shares(branch, rates) for branch in branches], axis=0))


def _branches(delay: Delay, chance: float) -> Iterator[Branch | None]:
    """Yield the parts of a mixture, and None for any that is no Erlang distribution."""
    x = list(map(_number, delay.args))
    if isinstance(delay, Mixture):
        total = math.fsum(x[: len(delay.components)])
        for weight, part in zip(x, delay.components, strict=False):
            yield from _branches(part, chance * weight / total) if weight > 0 else ()
    elif delay.never_ends(x):
        yield Branch(chance, 1, 0.0)
    elif isinstance(delay, Exponential):
        yield Branch(chance, 1, 1 / x[0] if delay.by_mean else x[0])
    elif isinstance(delay, Erlang):
        yield Branch(chance, int(x[0]), x[1])
    elif isinstance(delay, Gamma) and abs(x[0] - round(x[0])) <= _ROUNDING * x[0]:
        yield Branch(chance, round(x[0]), 1 / x[1])
    elif isinstance(delay, Weibull) and x[0] == 1:
        yield Branch(chance, 1, 1 / x[1])
    else:
        yield None


def _number(expr: Expr) -> float:
    return constant(expr) or 0.0


def _shares(branch: Branch, rates: np.ndarray) -> np.ndarray:
    """Return the probability that a branch ends with each of some phases, whose rates fall.

    This is uniformization at a changing rate: the end of a faster phase is a step of the branch by chance.
    """
    shares, steps_made = np.zeros(len(rates)), np.zeros(branch.phases)
    steps_made[0] = branch.chance
    for i, rate in enumerate(rates[rates >= branch.rate].tolist()):
        step, stay = (branch.rate / rate, (rate - branch.rate) / rate) if rate else (1.0, 0.0)
        shares[i] = step * steps_made[-1]
        steps_made = stay * steps_made + step * np.append(0.0, steps_made[:-1])
    return shares
