"""The rows that describe a net's tokens, and what its places and events do with them."""

from petrigsmp.jit import Struct, i1, i4

FIFO, LIFO, RANDOM, BY_KEYS = range(4)
SUM, MIN, MAX = range(3)


class Kind(Struct, size=16):
    """A type of tokens."""

    cell: i4  # the first of those that a token is loaded into, whose number is `width` made even
    width: i4
    defaults: i4  # a row of `given`


class Store(Struct, size=64):
    """A place, if it keeps its tokens apart."""

    kind: i4  # or NONE
    keys: i4  # of its order, among `key_operands`
    keys_end: i4
    key_column: i4  # if its order is by one attribute as that stands, else NONE
    rows: i4  # the row of `given` for its first initial token, or NONE
    inputs: i4  # among `inputs_by_place`
    inputs_end: i4
    totals: i4  # among `token_totals`
    totals_end: i4
    lines: i4  # among `lines_by_place`
    lines_end: i4
    line_set: i4  # the same for places that have the same lines, and 0 for none


class Input(Struct):
    """An arc from such a place."""

    event: i4
    place: i4
    count: i4  # operand
    order: i1
    keys: i4  # the event's own, or NONE for those of the place
    keys_end: i4
    filtered: bool
    mixed: bool  # whether the filter reads the marking too
    filter: i4  # operand
    slot: i4  # its position in a join, or NONE
    is_plain: bool  # whether it sees all tokens, first in, first out or by the place's key, and none has more


class Output(Struct):
    """An arc to such a place, or a route to one of several."""

    count: i4  # operand
    targets: i4
    position: i4  # operand: which of the targets


class Assignment(Struct):
    column: i4
    value: i4  # operand
    plus: i4  # a cell to add to that, so that counting needs no program


class Transfer(Struct, size=64):
    """What one case of an event does with one type of tokens."""

    kind: i4
    input: i4  # counted from the event's first, or NONE if the tokens are made
    outputs: i4
    outputs_end: i4
    is_direct: bool  # whether those give one token at most, whose place or NONE is then among `targets`
    is_routed: bool
    targets: i4
    position: i4  # operand: which of those, if it is routed
    assignments: i4
    assignments_end: i4
    rows: i4  # where those of a Timetable start in `given`, or NONE if a token is made with its defaults


class Handling(Struct, size=128):
    """How an event deals with tokens. Its first input leads: a clock belongs to a token of that one."""

    inputs: i4
    inputs_end: i4
    transfers: i4  # a row for each case
    n_kinds: i4  # 0 if it has nothing to do with tokens
    kind: i4  # the first of those
    moves_one: bool  # whether it has to do with one type, and takes no more than one token
    shifts_others: bool  # whether it changes places that do not keep their tokens apart
    reads_new: bool  # whether it reads the attributes of a token that it makes
    is_alone: bool  # whether no other event has to be visited, but for the places that it gives tokens to
    has_cases: bool
    has_clocks: bool
    calm: bool  # whether nothing but the number of its servers can disturb a running clock
    steady: bool  # whether, besides, that is fixed, its speed is 1, and its tokens alone enable it
    station: i4
    servers: i4  # a cell, if it is steady
    single: bool  # whether it takes one token of one input
    batch: i4  # how many tokens each of several clocks is for, else 1
    ranked: bool  # whether a clock from an earlier instant can be displaced while others run on
    overtakes: bool  # whether a token can come to stand before one that has a clock
    preempts: bool
    preempt: i4  # operand
    reads: bool  # whether the delay or speed reads attributes
    paced: bool
    pace: i4  # operand: the factor of the speed that does
    retunes: bool  # whether those attributes can change under a clock
    mixed: bool  # whether each clock must be looked at when the marking changes
    rescans: bool  # whether each token must
    weighs: bool  # whether the weight reads attributes
    joined: i4  # how many inputs are joined, or 0
    match: i4  # operand
    relates: bool
    relation: i4  # operand: of the joined token, or else of the leading one and one of the input `other`
    other: i4


class TokenTotal(Struct):
    """A sum, min or max over the tokens of a place."""

    place: i4
    operation: i4
    term: i4  # operand
    cell: i4
