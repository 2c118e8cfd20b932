"""Sparse state reduction (Grassmann, Taksar and Heyman, 1985).

A state is removed by sending what flows into it on to where it leads. Its pivot is the sum of the weights
that leave it, never a difference, so every number keeps its relative accuracy.
"""

import math

from petrigsmp.exact.chains.kernel.sweeps import Rows
from petrigsmp.jit import Table, entry, i4, inline, kernel

REDUCE, EXPAND = range(2)
GOING, DONE, MORE_ROOM, UNDERFLOW = range(4)

# Below this share of a state's weights, a pivot may have lost terms to underflow.
_LEAST_PIVOT = 1e-200
_LARGEST_MANTISSA = 2.0**128


class Factors(Rows):
    """States are taken in `order`, and the first `n_removed` are removed. Columns are positions in it.

    Row i of the lower factor holds the visits to each removed state per unit of i. Row i of the upper one
    holds the weights to the states after it, as probabilities if i is removed.
    """

    n_removed: int
    order: Table[i4]
    positions: Table[i4]
    row: int
    operations: int
    lower_room: int
    lower_first: Table[int]
    lower_columns: Table[i4]
    lower: Table[float]
    upper_room: int
    upper_first: Table[int]
    upper_columns: Table[i4]
    upper: Table[float]
    pivots: Table[float]
    # The row being reduced: its weights, a heap of the states still to remove from it, and the others.
    work: Table[float]
    present: Table[bool]
    n_waiting: int
    waiting: Table[i4]
    n_staying: int
    staying: Table[i4]
    # A vector as x * 2**exponents, as the probabilities of a long chain outrun the range of a float.
    x: Table[float]
    exponents: Table[int]
    slack: float  # added to each weight behind the lower factor


@kernel
def _include(f: Factors, column: int) -> None:
    f.present[column], f.work[column] = True, 0.0
    if column >= min(f.row, f.n_removed):
        f.staying[f.n_staying] = column
        f.n_staying += 1
        return
    hole = f.n_waiting
    f.n_waiting += 1
    while hole and f.waiting[(hole - 1) >> 1] > column:
        f.waiting[hole] = f.waiting[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    f.waiting[hole] = column


@inline
def _next_waiting(f: Factors) -> int:
    least, hole = f.waiting[0], 0
    f.n_waiting -= 1
    last = f.waiting[f.n_waiting]
    while 2 * hole + 1 < f.n_waiting:
        child = 2 * hole + 1
        child += f.waiting[child + 1] < f.waiting[child]
        if last <= f.waiting[child]:
            break
        f.waiting[hole], hole = f.waiting[child], child
    f.waiting[hole] = last
    return least


@kernel
def _load_row(f: Factors) -> float:
    """Begin with a state's own weights, and return their sum. What leads back to the state is dropped."""
    state, total = f.order[f.row], 0.0
    f.present[f.row], f.n_staying = True, 0
    for k in range(f.first[state], f.first[state + 1]):
        column = f.positions[f.targets[k]]
        if not f.present[column]:
            _include(f, column)
        f.work[column] += f.weights[k]
        total += f.weights[k]
    return total


@kernel
def _pass_through_removed(f: Factors) -> None:
    work, present, columns, upper = f.work, f.present, f.upper_columns, f.upper
    end = f.lower_first[f.row]
    while f.n_waiting:
        removed = _next_waiting(f)
        weight, present[removed] = work[removed], False
        f.lower_columns[end], f.lower[end] = removed, weight / f.pivots[removed]
        end += 1
        for k in range(f.upper_first[removed], f.upper_first[removed + 1]):
            if not present[columns[k]]:
                _include(f, columns[k])
            work[columns[k]] += weight * upper[k]
        f.operations += 8 + f.upper_first[removed + 1] - f.upper_first[removed]
    f.lower_first[f.row + 1] = end


@kernel
def _store_row(f: Factors) -> float:
    """Write the row of the upper factor, and return its pivot."""
    start, pivot = f.upper_first[f.row], 0.0
    for k in range(f.n_staying):
        pivot += f.work[f.staying[k]]
    for k in range(f.n_staying):
        column = f.upper_columns[start + k] = f.staying[k]
        f.upper[start + k] = f.work[column] / pivot if f.row < f.n_removed else f.work[column]
        f.present[column] = False
    f.upper_first[f.row + 1] = start + f.n_staying
    f.pivots[f.row], f.present[f.row] = pivot, False
    return pivot


@kernel
def _reduce(f: Factors, operations: int) -> int:
    while f.row < f.size:
        if f.operations > operations:
            return GOING
        if f.lower_first[f.row] + f.size > f.lower_room or f.upper_first[f.row] + f.size > f.upper_room:
            return MORE_ROOM
        total = _load_row(f)
        _pass_through_removed(f)
        if not _store_row(f) > _LEAST_PIVOT * total and f.row < f.n_removed:
            return UNDERFLOW
        f.row += 1
    return DONE


@inline
def _add_scaled(f: Factors, i: int, term: float, exponent: int) -> None:
    if f.x[i] == 0 or exponent == f.exponents[i]:
        f.x[i], f.exponents[i] = f.x[i] + term, exponent
    elif exponent > f.exponents[i]:
        f.x[i], f.exponents[i] = math.ldexp(f.x[i], f.exponents[i] - exponent) + term, exponent
    else:
        f.x[i] += math.ldexp(term, exponent - f.exponents[i])


@kernel
def _expand(f: Factors) -> None:
    """Fill in the removed states' share of `x`, from that of the others."""
    for i in range(f.size - 1, -1, -1):
        if not 0.5 <= f.x[i] < _LARGEST_MANTISSA:
            f.x[i], more = math.frexp(f.x[i])
            f.exponents[i] += more
        for k in range(f.lower_first[i], f.lower_first[i + 1]):
            removed = f.lower_columns[k]
            term = f.x[i] * (f.lower[k] + f.slack / f.pivots[removed])
            if term > 0:
                _add_scaled(f, removed, term, f.exponents[i])


@entry
def reduction(f: Factors, action: int, operations: int) -> int:
    """Eliminate the states of Markov chains."""
    if action == REDUCE:
        return _reduce(f, operations)
    _expand(f)
    return DONE
