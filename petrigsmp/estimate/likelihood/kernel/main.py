"""The one entry for a ScoredState."""

from petrigsmp.engine.interface.hooks import run_begun, run_ended
from petrigsmp.engine.interface.kernel import (
    ADVANCE,
    GOING,
    REPLICATE,
    advance,
    replicate,
)
from petrigsmp.estimate.likelihood.kernel.hooks import close_contributions
from petrigsmp.estimate.likelihood.kernel.ratios import check_fixed_laws
from petrigsmp.estimate.likelihood.kernel.replay import replay
from petrigsmp.estimate.likelihood.kernel.state import RATIO, ScoredState
from petrigsmp.jit import entry, overrides

REPLAY_LOG = 100


@overrides(run_begun)
def check_proposal(s: ScoredState) -> None:
    if s.mode == RATIO and s.run == 0:
        check_fixed_laws(s)


@overrides(run_ended)
def score_open_clocks(s: ScoredState) -> None:
    close_contributions(s)


@entry
def score(s: ScoredState, action: int, index: int, value: float) -> int:
    """Score runs."""
    if action == ADVANCE:
        return advance(s)
    if action == REPLICATE:
        return replicate(s, index)
    replay(s)
    return GOING
