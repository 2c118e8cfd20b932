"""A net whose only general clock ticks with a fixed period, as under periodic inspection.

Between ticks it is one Markov chain, which is followed from one distribution. That needs no kernel, and so
reaches as many markings as a Markov net does.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from petrigsmp.common.progress import Progress
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.chains.exponentials import MOST_DENSE_STATES
from petrigsmp.exact.chains.matrices import plain, reachable
from petrigsmp.exact.chains.uniformization import transient
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.renewal.yields import Rewards, Yields, visits

_FEW_MARKINGS, _MANY_STEPS = 100, 2000  # for which the renewal equation is quicker
_NUMBERS_AT_ONCE = 1 << 24


def period_of(every: list[Clocks]) -> float | None:
    """Return the period of a net that is best solved tick by tick, and else None.

    Its clock runs from time 0, and once it has stopped it never runs again.
    """
    clocks, graph = every[0], every[0].graph
    if len(every) > 1 or graph.size <= _FEW_MARKINGS or clocks.delayed or not clocks.running.any():
        return None
    traits = np.column_stack([clocks.settings, clocks.speeds, clocks.counts])[clocks.running]
    law = clocks.law(int(traits[0, 0]), traits[0, 1])
    if (traits != traits[0]).any() or traits[0, 2] > 1 or not 0 < law.lowest == law.highest < np.inf:
        return None
    memoryless = graph.labels != clocks.index
    stopped = ~graph.vanishing & ~clocks.running
    stopped[graph.targets[memoryless & clocks.during[graph.sources] & ~clocks.carries]] = True
    if (reachable(plain(graph.matrix()), stopped) & clocks.running).any():
        return None
    steps = (
        law.lowest * np.bincount(graph.sources, graph.amounts * memoryless, graph.size)[clocks.running].max()
    )
    return None if steps > _MANY_STEPS and graph.size <= MOST_DENSE_STATES else law.lowest


def periodic_curves(
    clocks: Clocks, period: float, rewards: Rewards, times: np.ndarray, progress: bool | None
) -> tuple[np.ndarray, float]:
    """Return some rewards, with a row for each time, and a bound on their relative error."""
    graph, count = clocks.graph, len(rewards.levels)
    tangible, at_once = np.flatnonzero(~graph.vanishing), graph.vanishing[graph.sources]
    yields = Yields(graph, rewards, at_once, visits(graph, at_once), tangible)
    running = (yields.of_time + yields.of_edges(graph.labels != clocks.index))[tangible]
    firing, start = yields.of_firing(clocks.index)[tangible], graph.initial @ yields.entering
    rates, gains = plain(running[:, count:].tocsr()), running[:, :count]
    ticking = firing[:, count:] + sparse.diags_array(1.0 * ~clocks.running[tangible])
    ticks = np.floor(times / period * (1 + SAME_INSTANT))
    rests = np.where(times - ticks * period > SAME_INSTANT * times, times - ticks * period, 0.0)
    total, chances, last = start[:count], start[count:], int(ticks.max())
    values, error, batch = np.empty((len(times), count)), 0.0, 1 + _NUMBERS_AT_ONCE // len(tangible)
    with Progress(progress, f"following {clocks.name}", last + 1, " periods") as bar:
        for tick in range(last + 1):
            asked = np.flatnonzero(ticks == tick)
            for some in np.array_split(asked, 1 + len(asked) // batch):
                result = transient(
                    rates, chances, np.append(rests[some], period * (tick < last)), None, False
                )
                values[some] = np.where(
                    rewards.levels, result.at[:-1] @ gains, total + result.until[:-1] @ gains
                )
            total = total + result.until[-1] @ gains + result.at[-1] @ firing[:, :count]
            chances, error = result.at[-1] @ ticking, error + result.error
            bar.update(tick + 1)
    return values, error
