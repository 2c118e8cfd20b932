"""The choice between the explicit and the implicit method.

The implicit one is tried once the explicit steps have long been about as long as the fastest time scale, or
else after very many. It stays while its steps are longer by more than they cost. Each try that does not pay
doubles the next wait.
"""

from petrigsmp.engine.flows.kernel.curves import report
from petrigsmp.engine.flows.kernel.state import NEEDS_PATTERN, FlowState
from petrigsmp.jit import kernel

_STIFF = 1.0  # at the solver's tolerance, steps that accuracy limits stay below this
_STABLE = 6.0  # and no explicit step is longer
_STIFF_STEPS, _ANY_STEPS, _STEPS_TO_GIVE_UP = 8, 200, 12


@kernel
def choose_method(f: FlowState, length: float) -> None:
    """Take note of a step of this length."""
    piece = f.piece
    if piece.stiff:
        explicit_length = piece.explicit_length
        for row in range(f.n_places):
            explicit_length = min(explicit_length, _STABLE / f.damping[row])
        pays = length > f.implicit_cost * explicit_length
        piece.against, piece.paid = 0 if pays else piece.against + 1, piece.paid or pays
        if piece.against >= _STEPS_TO_GIVE_UP:
            piece.stiff, piece.against, piece.steps = False, 0, 0
            piece.patience = 1.0 if piece.paid else 2 * piece.patience
        return
    piece.against = piece.against + 1 if f.stiffness > _STIFF else max(piece.against - 1, 0)
    piece.steps += 1
    evidence = max(piece.against / _STIFF_STEPS, piece.steps / _ANY_STEPS)
    if evidence >= 1:
        require_pattern(f)
        if evidence >= f.implicit_cost * piece.patience:
            piece.stiff, piece.against, piece.paid, piece.explicit_length = True, 0, False, length


@kernel
def require_pattern(f: FlowState) -> None:
    if f.implicit_cost == 0:
        report(f, NEEDS_PATTERN, 0)
