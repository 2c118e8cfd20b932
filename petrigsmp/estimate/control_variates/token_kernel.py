"""Control variates for nets whose tokens have identity, in an entry that other nets never compile."""

from petrigsmp.engine.interface.kernel import REPLICATE, advance, replicate
from petrigsmp.engine.interface.tokens import TokenState
from petrigsmp.estimate.control_variates.kernel import Controlled
from petrigsmp.jit import entry


class ControlledTokens(Controlled, TokenState):
    pass


@entry
def controlled_token_command(s: ControlledTokens, action: int, index: int, value: float) -> int:
    """Replicate with tokens and control variates."""
    return replicate(s, index) if action == REPLICATE else advance(s)
