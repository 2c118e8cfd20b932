"""The choice between the explicit and the implicit method.

The implicit one is tried once the explicit steps have long been about as long as the fastest time scale.
It stays while its steps are longer by more than they cost. Each try that does not pay doubles the next wait.
"""

from petrigsmp.engine.flows.kernel.curves import report
from petrigsmp.engine.flows.kernel.state import NEEDS_PATTERN, FlowState
from petrigsmp.jit import kernel

_STIFF = 1.0  # at the solver's tolerance, steps that accuracy limits stay below this
_STEPS_TO_TRY, _STEPS_TO_GIVE_UP = 8, 12


@kernel
def choose_method(f: FlowState, length: float) -> None:
    """Take note of a step of this length."""
    piece = f.piece
    if piece.stiff:
        pays = length > f.implicit_cost * piece.explicit_length
        piece.against, piece.paid = 0 if pays else piece.against + 1, piece.paid or pays
        if piece.against >= _STEPS_TO_GIVE_UP:
            piece.stiff, piece.against, piece.patience = False, 0, 1.0 if piece.paid else 2 * piece.patience
        return
    piece.against = piece.against + 1 if f.stiffness > _STIFF else max(piece.against - 1, 0)
    if piece.against >= _STEPS_TO_TRY:
        require_pattern(f)
        if piece.against >= _STEPS_TO_TRY * f.implicit_cost * piece.patience:
            piece.stiff, piece.against, piece.paid, piece.explicit_length = True, 0, False, length


@kernel
def require_pattern(f: FlowState) -> None:
    if f.implicit_cost == 0:
        report(f, NEEDS_PATTERN, 0)
