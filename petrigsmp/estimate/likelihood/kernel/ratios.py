"""What a likelihood ratio needs of a clock: the proposal must be able to do all that the net can."""

import math

from petrigsmp.engine.interface.kernel import arguments_of, ask
from petrigsmp.estimate.likelihood.kernel.contributions import (
    add_to_score,
    contribution_of,
    functional_of,
    held_by,
)
from petrigsmp.estimate.likelihood.kernel.densities import covers, has_atoms, log_density, mass_at, spans
from petrigsmp.estimate.likelihood.kernel.state import NET, NOT_COMPARABLE, NOT_COVERED, PROPOSAL, ScoredState
from petrigsmp.jit import Table, cold


@cold
def _check(
    s: ScoredState, e: int, proposed: int, x: Table[float], wanted: int, y: Table[float], adapts: bool
) -> bool:
    """Refuse a proposed law that does not cover the net's. Tell whether either has atoms."""
    law, other = s.laws[proposed], s.laws[wanted]
    atoms = has_atoms(s, law, x) or has_atoms(s, other, y)
    if not covers(s, law, x, other, y):
        ask(s, NOT_COVERED, e, 0.0)
    if adapts or s.scored[e].speeds_differ:
        # The two ages drift apart, or a change finds a clock past its end and fires it at once.
        endless = spans(s, other, y, math.inf, math.inf, False)
        idle = endless and not spans(s, other, y, 1e300, math.inf, False)
        if atoms or (adapts and not endless) or not (idle or spans(s, law, x, 0.0, math.inf, False)):
            ask(s, NOT_COMPARABLE, e, 0.0)
    return atoms


@cold
def check_fixed_laws(s: ScoredState) -> None:
    """Check the delays that never change, also of events that a run may take long to enable."""
    for e in range(s.n_events):
        proposed, wanted = functional_of(s, e, PROPOSAL).law, functional_of(s, e, NET).law
        if s.scored[e].clocks and s.laws[proposed].fixed and s.laws[wanted].fixed:
            s.event = e
            _check(s, e, proposed, arguments_of(s, proposed), wanted, arguments_of(s, wanted), False)


@cold
def check_clock(s: ScoredState, e: int, c: int) -> bool:
    """Check a clock under the arguments that it now has. Tell whether its draw must be scored as a whole."""
    proposed, wanted = contribution_of(s, c, PROPOSAL), contribution_of(s, c, NET)
    x, y = held_by(s, c, PROPOSAL), held_by(s, c, NET)
    return _check(s, e, proposed.law, x, wanted.law, y, proposed.adapts or wanted.adapts)


@cold
def score_whole_draw(s: ScoredState, c: int) -> None:
    """Score a new clock by its life. With atoms, a tie can show more of that than its age does."""
    life = s.clocks[c].life
    on_atom = mass_at(s, s.laws[contribution_of(s, c, PROPOSAL).law], held_by(s, c, PROPOSAL), life, 0.0) > 0
    for v in range(s.n_functionals):
        contribution, x = contribution_of(s, c, v), held_by(s, c, v)
        law, contribution.closed = s.laws[contribution.law], True
        add_to_score(
            s, v, math.log(mass_at(s, law, x, life, 0.0)) if on_atom else log_density(s, law, x, life)
        )
