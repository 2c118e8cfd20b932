"""The implicit method's linear systems, (eigenvalue - length * Jacobian) x = b, by sparse elimination.

Rows and columns are positions in `f.order`, and the pattern includes all fill. There is no pivoting: a poor
factor only keeps Newton's method from converging, and the shorter step that follows has a heavier diagonal.
"""

from petrigsmp.engine.flows.kernel.state import Complex, FlowState
from petrigsmp.jit import Table, cold, inline


@inline
def _subtract_product(target: Complex, a: Complex, b: Complex) -> None:
    target.re, target.im = target.re - (a.re * b.re - a.im * b.im), target.im - (a.re * b.im + a.im * b.re)


@inline
def _multiply(target: Complex, by: Complex) -> None:
    target.re, target.im = target.re * by.re - target.im * by.im, target.re * by.im + target.im * by.re


@inline
def _factors_of(f: FlowState, system: int) -> Table[Complex]:
    return f.factors + system * f.n_entries


@cold
def factorize(f: FlowState, system: int, length: float) -> None:
    """Find a system's factors L and U, with the reciprocals of U's diagonal."""
    factors, row = _factors_of(f, system), f.unknowns
    for p in range(f.n_places):
        for i in range(f.first_entry[p], f.first_entry[p + 1]):
            row[f.columns[i]].re, row[f.columns[i]].im = -length * f.jacobian[i], 0.0
        row[p].re += f.eigenvalues[system].re
        row[p].im = f.eigenvalues[system].im
        for i in range(f.first_entry[p], f.diagonal[p]):
            q = f.columns[i]
            _multiply(row[q], factors[f.diagonal[q]])
            for j in range(f.diagonal[q] + 1, f.first_entry[q + 1]):
                _subtract_product(row[f.columns[j]], row[q], factors[j])
        square = row[p].re ** 2 + row[p].im ** 2
        row[p].re, row[p].im = row[p].re / square, -row[p].im / square
        for i in range(f.first_entry[p], f.first_entry[p + 1]):
            factors[i].re, factors[i].im = row[f.columns[i]].re, row[f.columns[i]].im


@cold
def solve(f: FlowState, system: int) -> None:
    """Replace the right side in `f.unknowns` by the solution."""
    factors, x = _factors_of(f, system), f.unknowns
    for p in range(f.n_places):
        for i in range(f.first_entry[p], f.diagonal[p]):
            _subtract_product(x[p], factors[i], x[f.columns[i]])
    for p in range(f.n_places - 1, -1, -1):
        for i in range(f.diagonal[p] + 1, f.first_entry[p + 1]):
            _subtract_product(x[p], factors[i], x[f.columns[i]])
        _multiply(x[p], factors[f.diagonal[p]])
