"""What tokens add to the state of a run. Token, node and group 0 stand for none."""

from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.tokens.model import (
    Assignment,
    Handling,
    Input,
    Kind,
    Output,
    Store,
    TokenTotal,
    Transfer,
)
from petrigsmp.jit import Struct, Table, i1, i4

ID, BORN, ENTERED, OWN = range(4)  # columns of a token's values; the type's own attributes start at OWN
# A node is not seen, waits for a clock, has one, is in the batch of one that has, waits within its group of a
# join, or has just fired.
HIDDEN, WAITING, SERVING, HELD, GROUPED, TAKEN = range(6)
MORE_TOKENS, MORE_NODES, MORE_MOVES, NAN_ATTRIBUTE, NAN_ORDER, BAD_COPIES = range(60, 66)  # requests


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
    moves_in_full: bool  # whether a trace or a total has to hear of each move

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
