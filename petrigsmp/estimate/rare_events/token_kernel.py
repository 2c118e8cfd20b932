"""Splitting runs whose tokens have identity. It has an entry of its own, which other nets never compile."""

from petrigsmp.engine.interface.kernel import ADVANCE, advance
from petrigsmp.engine.interface.tokens import TokenState
from petrigsmp.estimate.rare_events.kernel import SplitState, rows_of_tables, run_stage
from petrigsmp.jit import entry, overrides


class TokenSplitState(SplitState, TokenState):
    """The fields of the last base come first, so all of the run lies before those of splitting."""


@overrides(rows_of_tables)
def rows_with_tokens(s: TokenSplitState) -> int:
    return s.clock_room + s.heap_room + s.token_room + s.node_room


@entry
def split_with_tokens(s: TokenSplitState, action: int, index: int, value: float) -> int:
    """Split runs with tokens."""
    return advance(s) if action == ADVANCE else run_stage(s, index)
