"""Equilibria, which a flow approaches for ever, but which the solver's error would take it past."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from petrigsmp.engine.flows.chebyshev import TINY, Curve, flip_between, nodes
from petrigsmp.engine.flows.formulas import Formula, Point
from petrigsmp.engine.flows.pieces import Piece

_ERROR = 1e-8  # a generous bound on the solver's error, as a share of a value
_SLOW = 1e4  # a place that moves by more than so many errors in a step is not near one
_SHORT, _LEAST = 1e-14, 1e-305  # a place rests this far from it, since its own position is rounded


def error_of(values: Any) -> Any:
    return _ERROR * np.abs(values) + 1e3 * TINY


def is_lipschitz(speed: Callable[[float], float]) -> bool:
    """Tell whether a speed falls in proportion to the distance left, or faster, so that it never arrives."""
    return speed(100.0) >= 50 * speed(1.0) > 0


def short_of_equilibria(piece: Piece, rates: Sequence[Formula], first: np.ndarray, last: np.ndarray) -> Piece:
    """Return a piece in which no place passes a value at which its rate vanishes throughout."""
    slow = np.flatnonzero(np.abs(last - first) < _SLOW * error_of(first))
    rows = [row for row in slow.tolist() if rates[row].moves]
    if not rows:
        return piece
    path = piece.point(nodes(piece.start, piece.end))
    low, high = np.full(len(first), -np.inf), np.full(len(first), np.inf)
    for row in rows:
        low[row], high[row] = (sign * _limit(rates[row], path, row, sign, first[row]) for sign in (-1, 1))
        path.flowing[row] = path.flowing[row].clip(low[row], high[row])
    still = (low == high) | [not rate.moves and rate.value(path) == 0 for rate in rates]
    return piece._replace(at=lambda times: piece.at(times).T.clip(low, high).T, at_rest=still.all())


def _limit(rate: Formula, path: Point, row: int, sign: int, first: float) -> float:
    """Return the most that `sign` times a place can be along a path, if it has as good as come to that."""
    trial = path._replace(flowing=path.flowing.copy())

    def speed(value: float) -> float:
        trial.flowing[row] = sign * value
        return float(np.max(sign * rate.value(trial)))

    start, most = sign * first, (sign * path.flowing[row]).max()
    error, short = error_of(most), _SHORT * abs(most) + _LEAST
    if not speed(most + error) <= 0 < speed(start - error):
        return np.inf
    if speed(start + 2 * short) <= 0:
        level = start
    else:
        level = flip_between(Curve(speed), lambda value: value <= 0, start - error, most + error)
    return max(start, level - short) if is_lipschitz(lambda k: speed(level - k * error)) else np.inf
