"""The tokens with identity that a replay can follow, and their moves as the page has them."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from petrigsmp.view.picture.shapes import printable
from petrigsmp.view.replay.frames import Frame, as_json

if TYPE_CHECKING:
    from petrigsmp.engine.trace import TokenMove

MOST_MOVES = 50_000
_SHOWN_APART = ("id", "entered")


def followed_moves(moves: list[TokenMove]) -> list[TokenMove]:
    """Return all moves of as many tokens as a page has room for. Those that firings move first come first."""
    counts = Counter(move.id for move in sorted(moves, key=lambda move: move.firing < 0))
    kept = {id for id, total in zip(counts, accumulate(counts.values()), strict=True) if total <= MOST_MOVES}
    return [move for move in moves if move.id in kept]


def token_data(moves: list[TokenMove], frames: list[Frame]) -> dict[str, Any]:
    """Return each type's attributes, and each move with the index of its frame."""
    frame_of = {-1: 0} | dict(enumerate(k for k, frame in enumerate(frames) if frame.event is not None))
    examples = {move.token: move.attributes for move in moves}
    fields = {kind: [x for x in example if x not in _SHOWN_APART] for kind, example in examples.items()}
    numbers = {kind: number for number, kind in enumerate(fields)}
    return {
        "types": [[printable(kind), names] for kind, names in fields.items()],
        "moves": [
            [
                frame_of[move.firing],
                move.slot,
                move.id,
                numbers[move.token],
                *(place and printable(place) for place in (move.source, move.target)),
                int(move.copied),
                [as_json(move.attributes[field]) for field in fields[move.token]],
            ]
            for move in moves
        ],
    }
