"""A subordinated chain as its clock grows older: where the chain is, and where the clock runs out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.chains.exponentials import Exponentials
from petrigsmp.exact.chains.matrices import Matrix, row_sums
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.legendre import gauss, legendre
from petrigsmp.exact.distributions.panels import Accuracy, Panel


class Stretch(NamedTuple):
    """What happens within a panel, by start and by state.

    `held` has the probability of being there with the clock, at the panel's start and at its nodes.
    `firing` has the density of the clock's firing at the nodes, and `due` its probability at the start.
    `end` is what the next panel goes on from.
    """

    held: np.ndarray
    firing: np.ndarray
    due: np.ndarray
    end: Any


class Chain(NamedTuple):
    """Plain `rates`, the rates at which the states lose the clock, and the states in which it can be new."""

    rates: Matrix
    losses: np.ndarray
    starts: np.ndarray

    @property
    def outflow(self) -> np.ndarray:
        return row_sums(self.rates) + self.losses

    def closed(self) -> Matrix:
        """Return the rates with one more state, in which the clock is lost."""
        closed = sparse.hstack([self.rates, sparse.csr_array(self.losses[:, None])], format="csr")
        closed.resize(closed.shape[1], closed.shape[1])
        return closed


class Ageing(ABC):
    """A chain under a clock. The survival of its `laws` must be smooth in a panel.

    No state is left faster than at `rate`. It `has_layers` if that shows after each of the `breakpoints`.
    """

    laws: list[Law]
    has_layers = False

    def __init__(self, chain: Chain) -> None:
        self.chain, self.rate = chain, float(chain.outflow.max())

    @property
    def breakpoints(self) -> list[float]:
        return [time for law in self.laws for time in law.corners]

    def begin(self, accuracy: Accuracy) -> Any:
        """Get ready for a pass, and return what its first panel goes on from."""
        return 1.0 * (self.chain.starts[:, None] == np.arange(len(self.chain.losses)))

    @abstractmethod
    def through(self, panel: Panel, before: Any) -> Stretch: ...


class FixedDelay(Ageing):
    """The clock keeps one law, so the chain does not depend on it."""

    def __init__(self, chain: Chain, law: Law) -> None:
        super().__init__(chain)
        self.laws = [law]

    def begin(self, accuracy: Accuracy) -> Any:
        self._exponentials = Exponentials(self.chain.closed(), np.append(gauss(accuracy.order).nodes, 1.0))
        return super().begin(accuracy)

    def through(self, panel: Panel, before: np.ndarray) -> Stretch:
        (law,) = self.laws
        held = np.zeros((len(panel.times), *before.shape))
        held[0] = before
        if panel.survival(law)[0] > 0:
            held[1:] = self._exponentials.after(np.pad(before, ((0, 0), (0, 1))), panel.width)[:, :, :-1]
        firing, due = held[1:-1] * panel.density(law)[:, None, None], before * law.atom_at(panel.low)
        return Stretch(held[:-1] * panel.survival(law)[:-1, None, None], firing, due, held[-1].copy())


class FollowedDelay(Ageing):
    """The clock has the hazard of the law of the present state, which is `laws[settings[state]]`.

    That makes a linear ODE in the age, which the discontinuous Galerkin method solves however stiff it is.
    In a state whose law has ended by the present age, the clock fires at once.
    """

    def __init__(self, chain: Chain, laws: list[Law], settings: np.ndarray) -> None:
        super().__init__(chain)
        self.laws, self.settings = laws, settings

    def through(self, panel: Panel, before: np.ndarray) -> Stretch:
        order, size = len(panel.rule.nodes), len(self.settings)
        ended = np.array([law.highest <= panel.low * (1 + SAME_INSTANT) for law in self.laws])
        odds, hazards = np.tile([1.0, 0.0], (len(ended), 1)), np.zeros((len(ended), order))
        for k in np.flatnonzero(~ended):
            odds[k], hazards[k] = self.laws[k].odds_at(panel.low), _hazard(self.laws[k], panel)
        overdue, hazards = ended[self.settings], hazards[self.settings]
        due, before = before * odds[self.settings, 0], before * odds[self.settings, 1]
        held = self._solve(panel, before, hazards, 1.0 * ~overdue)
        firing = held * hazards.T[:, None, :]
        if overdue.any():
            firing += (held.reshape(-1, size) @ self.chain.rates).reshape(held.shape) * overdue
        return Stretch(
            np.concatenate([before[None], held]), firing, due, np.tensordot(_upwind(order)[2], held, 1)
        )

    def _solve(self, panel: Panel, before: np.ndarray, hazards: np.ndarray, open_: np.ndarray) -> np.ndarray:
        size, order = hazards.shape
        derivative, entry, _ = _upwind(order)
        # In extended precision, since the diagonal of a stiff chain cancels most of its row.
        rates = self.chain.rates.astype(np.longdouble)
        leaving = (rates.sum(axis=1) + self.chain.losses)[:, None] + hazards
        moves = sparse.diags_array(leaving.ravel()) - sparse.kron((rates * open_).T, sparse.eye_array(order))
        system = (sparse.kron(sparse.eye_array(size), derivative) + panel.width * moves).tocsc()
        factors = factorized(system.astype(float))
        right = (before.T[:, None, :] * entry[:, None]).reshape(size * order, -1)
        held = factors.solve(right)
        if self.rate * panel.width > 1e3:
            held += factors.solve((right - system @ held).astype(float))
        return held.reshape(size, order, -1).transpose(1, 2, 0)


def factorized(system: sparse.csc_array) -> sparse.linalg.SuperLU:
    """Factorize without exchanging rows, which would blur small probabilities with large ones."""
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _hazard(law: Law, panel: Panel) -> np.ndarray:
    """Return the hazard at the nodes. Beside a pole it is a constant, with the right integral."""
    middle = panel.low + panel.width / 2
    survival = law.log_survival(panel.times, middle)
    if panel.is_narrowest and np.isfinite(survival).all() and abs(survival[0] - survival[-1]) > 1e-9:
        return np.full(len(survival) - 2, (survival[0] - survival[-1]) / panel.width)
    return law.hazard(panel.times[1:-1], survival[1:-1])


@cache
def _upwind(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weak derivative at the nodes, what the value before adds to it, and the value at the end."""
    rule = gauss(order)
    start, end = legendre(np.array([0.0, 1.0]), order) @ rule.analysis
    slopes = legendre(rule.nodes, order - 1) @ np.polynomial.legendre.legder(rule.analysis, scl=2)
    return slopes + np.outer(start / rule.weights, start), start / rule.weights, end
