"""Making a period from the graph: of a race in some markings, or of a chain of markings."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.matrices import plain, reachable, row_sums
from petrigsmp.exact.distributions.laws import NEVER, Law
from petrigsmp.exact.regenerative.ageing import Ageing, Chain, FixedDelay, FollowedDelay
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.regenerative.races import Competitor
from petrigsmp.exact.renewal.periods import Race, Subordinated
from petrigsmp.exact.renewal.speeds import VaryingSpeed
from petrigsmp.exact.renewal.yields import Yields, visits

_MOST_PAIRS = 3_000_000


class Builder:
    """`memoryless` marks the edges of memoryless and immediate events. `rows` number a period's starts."""

    def __init__(self, yields: Yields, memoryless: np.ndarray, rates: np.ndarray) -> None:
        self.yields, self.graph, self.memoryless, self.rates = yields, yields.graph, memoryless, rates
        self._of_waiting = yields.of_time + yields.of_edges(memoryless)

    def race(self, rows: np.ndarray, markings: np.ndarray, entered: dict[Clocks, Competitor]) -> Race:
        causes = [self._of_waiting, *(self.yields.of_firing(clocks.index) for clocks in entered)]
        return Race(rows, [*entered.values()], self.rates[markings[0]], [each[markings] for each in causes])

    def states(self, begins: np.ndarray, carries: np.ndarray) -> np.ndarray:
        """Return the tangible markings that some edges lead to from some markings."""
        graph = self.graph
        inside = reachable(plain(graph.submatrix(carries)), np.isin(np.arange(graph.size), begins))
        return np.flatnonzero(inside & ~graph.vanishing)

    def subordinated(
        self,
        rows: np.ndarray,
        begins: np.ndarray,
        carries: np.ndarray,
        clocks: Clocks | None = None,
        law: Callable[[float], Law] | None = None,
    ) -> Subordinated:
        """Return the period that lasts through some edges, or until a clock runs out.

        `law` gives the clock's law at a speed. Without one it follows the delay of each marking.
        """
        graph, yields, states = self.graph, self.yields, self.states(begins, carries)
        if len(begins) * len(states) > _MOST_PAIRS:
            raise AnalysisError(
                f"a period can start in {len(begins):,} markings and pass through {len(states):,}, which "
                "makes too many pairs"
            )
        onwards, losing = self.memoryless & carries, self.memoryless & ~carries
        moves = graph.submatrix(onwards)[states] @ visits(graph, onwards & graph.vanishing[graph.sources])
        uses = sparse.eye_array(graph.size, format="csr")[states] + moves @ sparse.diags_array(
            1.0 * graph.vanishing
        )
        chain = Chain(
            plain(moves[:, states]), uses @ row_sums(graph.submatrix(losing)), np.searchsorted(states, begins)
        )
        running = (uses @ (yields.of_time + yields.of_edges(losing) + yields.gains(onwards))).tocsr()
        if clocks is None:
            return Subordinated(rows, FixedDelay(chain, NEVER), running, sparse.csr_array(running.shape))
        return Subordinated(
            rows, _ageing(chain, clocks, states, law), running, yields.of_firing(clocks.index)[states]
        )


def _ageing(chain: Chain, clocks: Clocks, states: np.ndarray, law: Callable[[float], Law] | None) -> Ageing:
    speeds = clocks.speeds[states]
    is_steady = (speeds == speeds[0]).all()
    if law is not None:
        return FixedDelay(chain, law(speeds[0])) if is_steady else VaryingSpeed(chain, speeds, law)
    if not is_steady:
        raise AnalysisError(
            f"the running clock of {clocks.name!r} changes its speed and also follows a change of its delay, "
            "which is solved only in the long run"
        )
    settings, which = np.unique(clocks.settings[states], return_inverse=True)
    return FollowedDelay(chain, [clocks.law(setting, speeds[0]) for setting in settings.tolist()], which)
