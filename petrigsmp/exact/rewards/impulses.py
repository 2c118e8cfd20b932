"""What each edge of the graph adds to a sum over firings: that of a tally, or the number of episodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.process import Process
from petrigsmp.net.arithmetic import NotKnown, value_of
from petrigsmp.net.delays import Deterministic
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
    atomic = [
        c for c in process.clocks if any(x is not None and x.atomic for x in (c.event.delay, c.event.first))
    ]
    if atomic and (atomic[1:] or not _is_never_due_at_once(process, atomic[0].name)):
        raise AnalysisError(
            f"the clocks of {quoted([c.name for c in atomic])} may leave a marking at once, which then is no "
            "episode; estimate with steady_state or replicate"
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


def _is_never_due_at_once(process: Process, name: str) -> bool:
    net, event = process.graph.net, process.graph.net.events[name]
    if not isinstance(event.delay, Deterministic) or event.first is not None:
        return False
    params = {name: param.value for name, param in net.params.items()} | process.task.params
    try:
        return value_of(event.delay.args[0], params) > 0
    except NotKnown:
        return False
