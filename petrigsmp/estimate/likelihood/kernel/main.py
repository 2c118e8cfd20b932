"""The one entry for a ScoredState."""

from petrigsmp.engine.kernel.loop import advance
from petrigsmp.engine.kernel.main import ADVANCE, REPLICATE
from petrigsmp.engine.kernel.start import begin
from petrigsmp.engine.kernel.state import GOING, STALLED
from petrigsmp.engine.kernel.statistics.measures import read_measures
from petrigsmp.estimate.likelihood.kernel.hooks import close_contributions
from petrigsmp.estimate.likelihood.kernel.ratios import check_fixed_laws
from petrigsmp.estimate.likelihood.kernel.replay import replay
from petrigsmp.estimate.likelihood.kernel.state import RATIO, ScoredState
from petrigsmp.estimate.rare_events.kernel import run_stage
from petrigsmp.jit import entry, kernel

REPLAY_LOG, RUN_STAGE = range(100, 102)


@kernel
def _replicate(s: ScoredState, runs: int) -> int:
    """Like the engine's, and each run leaves its scores."""
    while s.row < runs:
        begin(s)
        if s.mode == RATIO and s.run == 0:
            check_fixed_laws(s)
        reason = advance(s)
        if reason == STALLED:
            return reason
        s.reasons[s.row] = reason
        read_measures(s)
        close_contributions(s)
        s.row += 1
        s.run += 1
    return GOING


@entry
def score(s: ScoredState, action: int, index: int, value: float) -> int:
    """Score and split runs."""
    if action == ADVANCE:
        return advance(s)
    if action == REPLICATE:
        return _replicate(s, index)
    if action == RUN_STAGE:
        return run_stage(s, index)
    replay(s)
    return GOING
