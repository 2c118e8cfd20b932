"""Making a traced run again, firing by firing."""

from collections.abc import Iterator

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.simulation import Simulation
from petrigsmp.engine.trace import Trace


def replay(trace: Trace) -> Iterator[Simulation]:
    """Do the work of `Trace.replay`."""
    if trace._branched:
        raise AnalysisError("a run that took a new seed on the way cannot be made again from its trace")
    sim = Simulation(
        trace.net, seed=trace.seed, params=trace.params, method=trace.method, stall_limit=trace._stall_limit
    )
    yield sim
    for firing in range(len(trace) + 1):
        for time, place, value in trace.settings.get(firing, ()):
            if time > sim.time:
                sim.run(until=time)
            sim.set(place, value)
        if firing < len(trace):
            sim._machine.state.choice = NONE if trace.policy is None else int(trace.cases[firing])
            sim.step()
            yield sim


Trace._replayer = replay
