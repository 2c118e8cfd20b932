"""Single passes over a sparse matrix of the weights with which a chain moves between its states."""

from petrigsmp.jit import Struct, Table, entry, i4, inline, kernel

SWEEP, FLOW_BACK, IMBALANCE, IS_PLAIN = range(4)


class Rows(Struct):
    """A square matrix. The entries of row i start at first[i]."""

    size: int
    first: Table[int]
    targets: Table[i4]
    weights: Table[float]


class Sweeps(Rows):
    """A chain, the sum of each of its rows, and the vectors that a pass reads and writes."""

    outflow: Table[float]
    x: Table[float]
    inflow: Table[float]
    spare: Table[float]


@kernel
def _sweep(s: Sweeps) -> None:
    """Balance each state in turn with what flows into it. What flows to earlier states is left in `inflow`.

    This is a Gauss-Seidel sweep that pushes along rows, and so needs no transposed matrix.
    """
    x, inflow, targets, weights = s.x, s.inflow, s.targets, s.weights
    for i in range(s.size):
        x[i] = mass = inflow[i] / s.outflow[i]
        inflow[i] = 0.0
        for k in range(s.first[i], s.first[i + 1]):
            inflow[targets[k]] += mass * weights[k]


@kernel
def _flow_back(s: Sweeps) -> None:
    """Leave in `inflow` what a sweep that ended with `x` would."""
    for i in range(s.size):
        s.inflow[i] = 0.0
        for k in range(s.first[i], s.first[i + 1]):
            s.inflow[s.targets[k]] += s.x[i] * s.weights[k]


@inline
def _accumulate(s: Sweeps, i: int, term: float) -> None:
    """Add to `inflow`, and keep what rounding takes in `spare` (Knuth's two-sum)."""
    before = s.inflow[i]
    s.inflow[i] = after = before + term
    added = after - before
    s.spare[i] += (before - (after - added)) + (term - added)


@kernel
def _imbalance(s: Sweeps) -> None:
    """Add to `inflow + spare` what flows into each state less what flows out, with no cancellation."""
    for i in range(s.size):
        for k in range(s.first[i], s.first[i + 1]):
            flow = s.x[i] * s.weights[k]
            _accumulate(s, s.targets[k], flow)
            _accumulate(s, i, -flow)


@kernel
def _is_plain(s: Sweeps) -> bool:
    """Tell whether each entry is positive, off the diagonal and the only one of its pair."""
    for i in range(s.size):
        s.spare[i] = i + 1
        for k in range(s.first[i], s.first[i + 1]):
            if s.spare[s.targets[k]] == i + 1 or not s.weights[k] > 0:
                return False
            s.spare[s.targets[k]] = i + 1
    return True


@entry
def traverse(s: Sweeps, action: int) -> bool:
    """Iterate over Markov chains."""
    if action == IS_PLAIN:
        return _is_plain(s)
    if action == SWEEP:
        _sweep(s)
    elif action == FLOW_BACK:
        _flow_back(s)
    else:
        _imbalance(s)
    return True
