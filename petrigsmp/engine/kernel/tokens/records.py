"""What is recorded of a token's move: the sojourns that it ends or begins, and its row of the trace."""

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.statistics.sojourns import note_stay
from petrigsmp.engine.kernel.tokens.pool import values_of
from petrigsmp.engine.kernel.tokens.state import MORE_MOVES, TokenState
from petrigsmp.jit import cold, inline, kernel


@kernel
def note_presence(s: TokenState, t: int) -> None:
    """Note the sojourns that a token is in, before it moves. A joined one counts from its earliest part."""
    store = s.stores[s.tokens[t].place]
    for i in range(store.lines, store.lines_end):
        line = s.lines_by_place[i]
        passage, since = s.passages[line], values_of(s, t) + (s.first_since + 2 * line)
        if not passage.was_in or since[0] < passage.since:
            passage.since, passage.since_low, passage.was_in = since[0], since[1], True
        s.lines[line].present -= 1


@kernel
def note_arrival(s: TokenState, t: int, place: int) -> None:
    store = s.stores[place]
    for i in range(store.lines, store.lines_end):
        line = s.lines_by_place[i]
        passage, since = s.passages[line], values_of(s, t) + (s.first_since + 2 * line)
        since[0], since[1] = (passage.since, passage.since_low) if passage.was_in else (s.now, s.now_low)
        passage.stays = passage.was_in
        s.lines[line].present += 1


@cold
def note_passage(s: TokenState, t: int, source: int, target: int) -> None:
    """Begin and end the sojourns of a lone token that is about to move."""
    if source != NONE:
        note_presence(s, t)
    if target != NONE:
        note_arrival(s, t, target)
    if source != NONE:
        for i in range(s.stores[source].lines, s.stores[source].lines_end):
            end_sojourn(s, s.lines_by_place[i])


@inline
def line_set(s: TokenState, place: int) -> int:
    return 0 if place == NONE else s.stores[place].line_set


@kernel
def end_sojourn(s: TokenState, line: int) -> None:
    """Count a stay if the token that moved is now out of a sojourn's places."""
    passage = s.passages[line]
    if passage.was_in and not passage.stays:
        note_stay(s, line, max(difference(s.now, s.now_low, passage.since, passage.since_low), 0.0), 1.0)
    passage.was_in = passage.stays = False


@cold
def record_move(
    s: TokenState, t: int, kind: int, source: int, target: int, leads: bool, copied: bool
) -> None:
    """Add a row to the trace, before the token enters its target."""
    if s.n_moves == s.move_room:
        ask(s, MORE_MOVES, 0, 0.0)
    move = s.moves[s.n_moves]
    move.row, move.token, move.kind, move.start = NONE if s.starting else s.n_traced, t, kind, s.started
    move.source, move.target, move.leads, move.copied = source, target, leads, copied
    for k in range(s.kinds[kind].width):
        s.move_values[s.n_moves * s.n_attributes + k] = values_of(s, t)[k]
    s.n_moves += 1
