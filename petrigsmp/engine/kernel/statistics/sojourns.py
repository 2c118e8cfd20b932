"""How long tokens stay: a first-in, first-out line for each sojourn, and a histogram of bounded size.

A stay's bin is the top bits of the float, which gives 64 bins to each doubling of its length. The values
of a tally go in the same histogram, whose lower half mirrors the upper for negative ones.
"""

import math

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.requests import MORE_BATCHES, ask
from petrigsmp.engine.kernel.state import Bin, Line, State
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import bits_of

_BITS, _DOUBLINGS = 6, 96  # stays from 2**-48 to 2**48; the end bins take the rest
_HALF = _DOUBLINGS << _BITS
BINS = 2 * _HALF
_FIRST_BIN = (1023 - _DOUBLINGS // 2) << _BITS


@kernel
def clear_stays(s: State, index: int) -> None:
    """Forget the tokens that have left a line."""
    line = s.lines[index]
    for i in range(line.lowest_bin, line.highest_bin + 1):
        s.bins[index * BINS + i].count = 0.0
    line.left = line.waited = 0.0
    line.lowest_bin, line.highest_bin = BINS, 0


@cold
def update_line(s: State, index: int, present: float) -> None:
    """Let tokens enter or leave until the line holds this many."""
    line = s.lines[index]
    if present > line.present:
        _enter(s, line, present - line.present)
    leaving = line.present - present
    line.present = present
    while leaving > 0 and line.head:
        batch = s.batches[line.head]
        count = min(batch.count, leaving)
        stay = max(difference(s.now, s.now_low, batch.time, batch.time_low), 0.0)
        note_stay(s, index, stay, count)
        leaving -= count
        batch.count -= count
        if batch.count == 0:
            line.head, batch.next, s.free_batch = batch.next, s.free_batch, line.head


@kernel
def _enter(s: State, line: Line, count: float) -> None:
    index = s.free_batch
    if index:
        s.free_batch = s.batches[index].next
    else:
        if s.n_batches == s.batch_room:
            ask(s, MORE_BATCHES, 0, 0.0)
        index = s.n_batches
        s.n_batches += 1
    batch = s.batches[index]
    batch.time, batch.time_low, batch.count, batch.next = s.now, s.now_low, count, 0
    if line.head:
        s.batches[line.tail].next = index
    else:
        line.head = index
    line.tail = index


@kernel
def note_stay(s: State, index: int, stay: float, count: float) -> None:
    line, bins = s.lines[index], s.bins + index * BINS
    line.left += count
    line.waited += count * stay
    i = min(max((bits_of(abs(stay)) >> (52 - _BITS)) - _FIRST_BIN, 0), _HALF - 1)
    i = _HALF - 1 - i if stay < 0 else _HALF + i
    line.lowest_bin, line.highest_bin = min(line.lowest_bin, i), max(line.highest_bin, i)
    _add_to_bin(bins[i], count, stay, stay)


@kernel
def _add_to_bin(target: Bin, count: float, shortest: float, longest: float) -> None:
    target.shortest = min(target.shortest, shortest) if target.count else shortest
    target.longest = max(target.longest, longest) if target.count else longest
    target.count += count


@kernel
def pool_stays(s: State, index: int) -> None:
    """Add a line's stays to those of earlier runs."""
    line = s.lines[index]
    bins, pool = s.bins + index * BINS, s.pooled + (line.pool + s.run % line.groups) * BINS
    for i in range(line.lowest_bin, line.highest_bin + 1):
        if bins[i].count:
            _add_to_bin(pool[i], bins[i].count, bins[i].shortest, bins[i].longest)


@kernel
def stay_quantile(s: State, index: int, level: float) -> float:
    """Return a quantile of the stays, taking those of a bin as evenly spread."""
    line = s.lines[index]
    rank = level * line.left
    for i in range(line.lowest_bin, line.highest_bin + 1):
        here = s.bins[index * BINS + i]
        if here.count > 0 and rank <= here.count:
            return here.shortest + (here.longest - here.shortest) * rank / here.count
        rank -= here.count
    return math.nan
