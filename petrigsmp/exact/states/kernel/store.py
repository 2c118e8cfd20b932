"""The markings found so far: packed into words, numbered in order of discovery, and indexed by a hash."""

from petrigsmp.engine.interface.kernel import State
from petrigsmp.jit import Struct, Table, i4, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits, signed, truncated, unlikely, unsigned

# Why a search returns. After a request for more it goes on with the marking that it was at.
GOING, DONE, TOO_MANY, MORE_MARKINGS, MORE_EDGES, MORE_BITS, CLOCK_MOVED = range(7)
REAL = -1  # the mask of a real place, which takes a whole word
FORGOTTEN = 0  # the mask of a place that is not kept, and so is empty in every marking

_GOLDEN = -0x61C8864680B583EB  # 2**64 over the golden ratio


class Slot(Struct):
    """Where a place lies in a packed marking."""

    word: i4
    shift: i4
    mask: int


class Peak(Struct):
    """The most that a place has held, and after how many firings it first did."""

    value: float
    depth: int


class Store(State):
    """The engine's state, whose cells hold the marking being looked at, with all the markings beside it."""

    status: int
    narrow_place: int  # under MORE_BITS, the place that does not fit and its tokens
    narrow_value: float
    n_words: int
    slots: Table[Slot]
    key: Table[int]  # the marking being looked up
    key_start: int  # the words before this one hold a marking as it was reached, and are not compared
    n_markings: int
    max_markings: int
    marking_room: int
    words: Table[int]
    parents: Table[i4]  # the marking from which each was found
    index_mask: int
    index: Table[i4]  # 1 + the number of a marking, by open addressing
    current: int
    depth: int
    peaks: Table[Peak]


@inline
def unpack(s: Store, marking: int) -> None:
    """Put a marking into the cells."""
    words = s.words + marking * s.n_words
    for place in range(s.n_places):
        slot = s.slots[place]
        bits = (words[slot.word] >> slot.shift) & slot.mask
        s.cells[place].value = float_of_bits(bits) if slot.mask == REAL else float(bits)


@inline
def bits_in(s: Store, place: int) -> int:
    value = s.cells[place].value
    return bits_of(value + 0.0) if s.slots[place].mask == REAL else truncated(value)


@inline
def pack_place(s: Store, place: int) -> None:
    """Put what a place's cell holds into the key."""
    slot, bits = s.slots[place], bits_in(s, place)
    if unlikely(bits & ~slot.mask != 0):
        if slot.mask == FORGOTTEN:
            return
        s.status, s.narrow_place, s.narrow_value = MORE_BITS, place, s.cells[place].value
    s.key[slot.word] = (s.key[slot.word] & ~(slot.mask << slot.shift)) | (bits << slot.shift)


@inline
def mixed(so_far: int, value: int) -> int:
    """Return a hash with one more value."""
    product = unsigned(so_far ^ value) * unsigned(_GOLDEN)
    return signed(product ^ (product >> unsigned(32)))


@inline
def _position(s: Store, key: Table[int]) -> int:
    """Return where a marking is in the index, or the empty position that it belongs in."""
    value = 0
    for i in range(s.key_start, s.n_words):
        value = mixed(value, key[i])
    position = signed(unsigned(value) * unsigned(_GOLDEN) >> unsigned(32)) & s.index_mask
    while s.index[position]:
        words, differences = s.words + (s.index[position] - 1) * s.n_words, 0
        for i in range(s.key_start, s.n_words):
            differences |= words[i] ^ key[i]
        if differences == 0:
            break
        position = (position + 1) & s.index_mask
    return position


@inline
def number_of_key(s: Store) -> int:
    """Return the number of the key's marking, or of its orbit. Add it if it is new."""
    position = _position(s, s.key)
    if s.index[position] == 0:
        _add(s, position)
    return s.index[position] - 1


@kernel
def _add(s: Store, position: int) -> None:
    new = s.n_markings
    if new == s.max_markings or new == s.marking_room:
        s.status = TOO_MANY if new == s.max_markings else MORE_MARKINGS
        return
    for i in range(s.n_words):
        s.words[new * s.n_words + i] = s.key[i]
    s.parents[new] = s.current
    s.index[position] = s.n_markings = new + 1
    for place in range(s.n_places):
        peak = s.peaks[place]
        if new == 0 or s.cells[place].value > peak.value:
            peak.value, peak.depth = s.cells[place].value, s.depth


@kernel
def reindex(s: Store) -> None:
    """Enter every marking into an empty index."""
    for marking in range(s.n_markings):
        s.index[_position(s, s.words + marking * s.n_words)] = marking + 1
