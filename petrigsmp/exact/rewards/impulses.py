"""What each edge of the graph adds to a sum over firings: that of a tally, or the number of episodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.process import Process
from petrigsmp.net.measures import Episodes, Tally


def impulses(process: Process, measure: Tally | Episodes) -> np.ndarray:
    """Return the expected gain each time that an edge is taken."""
    return _episodes(process, measure) if isinstance(measure, Episodes) else _tallied(process, measure)


def _tallied(process: Process, tally: Tally) -> np.ndarray:
    graph = process.graph
    counts = process.stands_for(tally.events)[graph.labels]
    noted = np.bincount(graph.sources[counts > 0], minlength=graph.size) > 0
    if tally.where is not None:
        noted = process.values(tally.where, noted) != 0
    return counts * process.values(tally.expr, noted)[graph.sources]


def _episodes(process: Process, episodes: Episodes) -> np.ndarray:
    """An edge out of a tangible marking that fails the condition gains the chance that the next meets it."""
    if hasty := [clocks.name for clocks in process.clocks if clocks.may_be_due_at_once()]:
        raise AnalysisError(
            f"the clocks of {quoted(hasty)} may leave a marking at once, which then is no episode; estimate "
            "with steady_state or replicate"
        )
    graph, vanishing = process.graph, process.graph.vanishing
    holds = process.values(episodes.expr, ~vanishing) != 0
    next_holds = holds.astype(float)
    if vanishing.any():
        steps = sparse.csr_array((graph.amounts, (graph.sources, graph.targets)), (graph.size,) * 2)[
            vanishing
        ]
        system = sparse.eye_array(steps.shape[0]) - steps[:, vanishing]
        next_holds[vanishing] = spsolve(system.tocsc(), steps @ next_holds)
    return (~vanishing & ~holds)[graph.sources] * next_holds[graph.targets]
