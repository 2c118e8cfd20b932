"""What tokens add to the tables of a net and to the state of a run. Token, node and group 0 are none."""

from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import Struct, Table, i1, i4

ID, BORN, ENTERED, OWN = range(4)  # columns of a token's values; the type's own attributes start at OWN
FIFO, LIFO, RANDOM, BY_KEYS = range(4)
SUM, MIN, MAX = range(3)
# A node is not seen, waits for a clock, has one, is in the batch of one that has, waits within its group of a
# join, or has just fired.
HIDDEN, WAITING, SERVING, HELD, GROUPED, TAKEN = range(6)
MORE_TOKENS, MORE_NODES, MORE_MOVES, NAN_ATTRIBUTE, NAN_ORDER, BAD_COPIES = range(60, 66)  # requests


class Kind(Struct):
    """A type of tokens."""

    cell: i4  # the first of those that a token is loaded into
    width: i4
    defaults: i4  # a row of `given`


class Store(Struct):
    """A place, if it keeps its tokens apart."""

    kind: i4  # or NONE
    keys: i4  # of its order, among `key_operands`
    keys_end: i4
    computes_keys: bool  # else they are attributes as they stand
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


class Output(Struct):
    """An arc to such a place, or a route to one of several."""

    count: i4  # operand
    targets: i4
    routed: bool
    position: i4  # operand: which of the targets


class Assignment(Struct):
    column: i4
    value: i4  # operand


class Transfer(Struct):
    """What one case of an event does with one type of tokens."""

    kind: i4
    input: i4  # counted from the event's first, or NONE if the tokens are made
    outputs: i4
    outputs_end: i4
    assignments: i4
    assignments_end: i4
    rows: i4  # where those of a Timetable start in `given`, or NONE if a token is made with its defaults


class Handling(Struct):
    """How an event deals with tokens. Its first input leads: a clock belongs to a token of that one."""

    inputs: i4
    inputs_end: i4
    transfers: i4  # a row for each case
    n_kinds: i4  # 0 if it has nothing to do with tokens
    moves_one: bool  # whether it has to do with one type, and takes no more than one token
    shifts_others: bool  # whether it changes places that do not keep their tokens apart
    has_clocks: bool
    calm: bool  # whether nothing but the number of its servers can disturb a running clock
    steady: bool  # whether, besides, that is fixed, and its tokens alone enable it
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


class Token(Struct):
    serial: int  # rises with each entry to a place
    place: i4  # NONE while it is in none
    nodes: i4
    suspended: i4  # clocks
    older: i4  # neighbours in its place
    newer: i4
    next: i4  # among those that a firing moves, or the free ones


class Node(Struct):
    """A token in a queue."""

    key: float
    serial: int
    instant: int  # of its queue, if it is among the fresh ones
    token: i4
    queue: i4
    next: i4  # of the token, or of the free ones
    clock: i4  # if HELD, the node that has it
    group: i4
    batch: i4  # a heap of the nodes that it holds
    child: i4  # links of a pairing heap
    sibling: i4
    previous: i4
    state: i1


class Queue(Struct):
    """The tokens that an input sees. Those with a clock are in heaps that have the last in order on top."""

    waiting: i4
    n_waiting: i4
    n_serving: i4
    serving: i4
    fresh: i4  # those whose clock was started at the instant `at`
    changed: i4  # a list of the groups of a join whose tokens have changed since its event's last visit
    stale: bool  # whether its clocks are to be drawn anew
    disturbed: bool  # whether one has been stopped since the last visit
    instant: int  # counts the values that `at` has had
    at: float
    at_low: float
    race: float  # under a random order, the key from which newcomers draw theirs
    picked: float  # and the greatest one picked at this instant


class Holding(Struct):
    newest: i4
    changed: int  # the number of the last firing to list the place among its changes, plus 1


class Tenure(Struct):
    """Whose a clock is. While a paced one runs, it counts in its station's work from `age` on."""

    node: i4
    event: i4
    started: float
    pace: float
    age: float
    life: float


class Group(Struct):
    """The tokens of a join that have one key."""

    key: float
    queue: i4  # the leading one, or NONE if the group is free
    next: i4  # in its bucket, or among the free ones
    offer: i4  # its one node among those that wait for a clock
    serving: i4
    size: i4
    next_changed: i4
    is_changed: bool


class Slot(Struct):
    """The tokens that a group has from one input."""

    heap: i4
    count: i4


class Taken(Struct):
    """The tokens of one type that a firing moves."""

    first: i4
    count: i4
    made: bool


class Planned(Struct):
    """Where an output of this firing leads."""

    place: i4
    count: int
    kept: i4  # a token that it gives back


class RunningTotal(Struct):
    high: float
    low: float
    heap: i4  # of the terms of a min or max
    stale: bool


class Passage(Struct):
    """How a token that moves stands to the places of a sojourn."""

    since: float
    since_low: float
    was_in: bool
    stays: bool


class Move(Struct):
    """A row of the trace: a token goes from one place to another. NONE stands for being made, or ending."""

    row: int  # of the firing, or NONE at the start
    token: i4  # which tells apart the tokens that exist at one time
    kind: i4
    source: i4
    target: i4
    leads: bool  # whether it is the first row of this token in this firing
    copied: bool  # whether the token is a new copy of one from `source`
    start: float


class TokenState(State):
    kinds: Table[Kind]
    given: Table[float]  # rows of `n_attributes` values
    stores: Table[Store]
    key_operands: Table[i4]
    inputs: Table[Input]
    inputs_by_place: Table[i4]
    outputs: Table[Output]
    targets: Table[i4]
    assignments: Table[Assignment]
    transfers: Table[Transfer]
    handlings: Table[Handling]
    token_totals: Table[TokenTotal]
    lines_by_place: Table[i4]
    n_inputs: int
    n_token_totals: int
    n_token_lines: int  # the sojourns, if any follows tokens

    # A token's values are its attributes, the keys of its place's order, when each attribute was last
    # assigned (if there are joins), and since when it has been in the places of each sojourn.
    n_attributes: int
    n_keys: int
    first_stamp: int
    first_since: int
    width: int
    most_slots: int

    next_id: float
    entries: int
    n_tokens: int
    token_room: int
    free_token: int
    tokens: Table[Token]
    token_values: Table[float]
    n_nodes: int
    node_room: int
    free_node: int
    nodes: Table[Node]
    more_keys: Table[float]  # of each node, after its first
    n_groups: int
    free_group: int
    n_buckets: int
    buckets: Table[i4]
    groups: Table[Group]
    slots: Table[Slot]
    queues: Table[Queue]
    holdings: Table[Holding]
    tenures: Table[Tenure]
    running_totals: Table[RunningTotal]
    terms_of: Table[i4]  # each token's first node in the heaps of those

    fired_node: int
    started: float  # when the clock that fires was first set
    taken: Table[Taken]
    planned: Table[Planned]
    pending: Table[float]
    stamps: Table[float]  # when each attribute that is loaded for a join was assigned
    passages: Table[Passage]

    n_moves: int
    move_room: int
    moves: Table[Move]
    move_values: Table[float]
