"""The Python side of a run with tokens: filling the kernel's tables, growing them, and reading tokens."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.engine.faults import located
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens import state
from petrigsmp.engine.kernel.tokens.model import BY_KEYS, FIFO
from petrigsmp.engine.kernel.tokens.state import TokenState
from petrigsmp.engine.lower.net import grouped
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.tokens.types import MAX_TOKENS, fields_of

_FIRST_ROOM = 16
_fixed_fields: WeakKeyDictionary[Plan, dict[str, Any]] = WeakKeyDictionary()


def prepare_tokens(s: TokenState, plan: Plan) -> None:
    """Give a new state its tables for tokens."""
    rows, stores = plan.lowered.tokens, plan.lowered.stores
    assert rows is not None and stores is not None
    ask_of_tokens(s, plan)
    s.token_room = s.node_room = _FIRST_ROOM
    s.allocate(
        queues=s.n_inputs, holdings=s.n_places, taken=len(stores.types), planned=rows.most_outputs,
        pending=s.n_keys, passages=s.n_token_lines, tenures=s.clock_room, moves=0, move_values=0,
        stamps=s.n_attributes, **_token_lengths(s, s.token_room), **_node_lengths(s, s.node_room),
    )  # fmt: skip


def ask_of_tokens(s: TokenState, plan: Plan) -> None:
    """Give a state the fields that no run changes, which are made once for a plan."""
    if plan not in _fixed_fields:
        _fixed_fields[plan] = _fields_of_net(plan) | _fields_of_questions(plan)
    for name, value in _fixed_fields[plan].items():
        setattr(s, name, value)
    s.first_stamp = s.n_attributes + s.n_keys
    s.first_since = s.first_stamp + s.n_attributes * bool(s.most_slots)
    s.width = s.first_since + 2 * s.n_token_lines
    s.moves_in_full = s.tracing or s.n_token_totals > 0
    s.allocate(running_totals=s.n_token_totals)


def _tables(**rows: Any) -> dict[str, Any]:
    tables = TokenState()
    tables.fill(**rows)
    return tables.arrays


def _fields_of_net(plan: Plan) -> dict[str, Any]:
    rows, stores = plan.lowered.tokens, plan.lowered.stores
    assert rows is not None and stores is not None
    inputs, handlings, transfers = rows.inputs.array().copy(), rows.handlings.copy(), rows.transfers
    in_turn = np.isin(inputs["order"], (FIFO, BY_KEYS)) & (inputs["keys"] == NONE) & (stores.n_keys == 1)
    inputs["is_plain"] = in_turn & ~inputs["filtered"] & (inputs["slot"] == NONE)
    if not plan.model.n_resampled:
        handlings["is_alone"] = handlings["moves_one"] & ~handlings["shifts_others"]
        has_others = np.diff(plan.model.arrays["first_reader"])[inputs["place"]] > 1
        handlings["is_alone"][inputs["event"][has_others]] = False
    return _tables(
        kinds=stores.kinds, given=stores.given.array(), key_operands=stores.key_operands.array(),
        inputs=inputs, handlings=handlings, transfers=transfers.transfers.array(),
        outputs=transfers.outputs.array(), targets=transfers.targets.array(),
        assignments=transfers.assignments.array(),
    ) | {
        "n_inputs": len(inputs), "n_attributes": stores.n_attributes, "n_keys": stores.n_keys,
        "most_slots": int(handlings["joined"].max(initial=0)),
    }  # fmt: skip


def _fields_of_questions(plan: Plan) -> dict[str, Any]:
    lowered, n_places = plan.lowered, plan.model.n_places
    assert lowered.tokens is not None and lowered.stores is not None
    stores, inputs, tables = lowered.stores.stores.copy(), lowered.tokens.inputs.array(), {}
    totals = np.concatenate([code.token_totals.array() for code in (lowered.code, plan.code)])
    places, lines = np.array(plan.token_lines, int).reshape(-1, 2).T
    for field, table, keys, items in [
        ("inputs", "inputs_by_place", inputs["place"], np.arange(len(inputs))),
        ("totals", "token_totals", totals["place"], totals),
        ("lines", "lines_by_place", places, lines),
    ]:
        starts, tables[table] = grouped(keys, items, n_places)
        stores[field], stores[f"{field}_end"] = starts[:-1], starts[1:]
    stores["line_set"] = _line_sets(places, lines, n_places)
    counts = {"n_token_totals": len(totals), "n_token_lines": plan.model.n_lines if len(lines) else 0}
    return _tables(stores=stores, **tables) | counts


def _line_sets(places: np.ndarray, lines: np.ndarray, n_places: int) -> np.ndarray:
    """Number the places, so that those in the same sojourns have the same number, and those in none 0."""
    sets, count = np.zeros(n_places, int), 1
    for members in np.split(places, np.flatnonzero(np.diff(lines)) + 1):
        old, new = np.unique(sets[members], return_inverse=True)
        sets[members], count = count + new, count + len(old)
    return sets


def _token_lengths(s: TokenState, room: int) -> dict[str, int]:
    return {"tokens": room, "terms_of": room, "token_values": room * s.width}


def _node_lengths(s: TokenState, room: int) -> dict[str, int]:
    groups = room * bool(s.most_slots)
    return {
        "nodes": room,
        "more_keys": room * (s.n_keys - 1),
        "buckets": groups,
        "groups": 2 * groups,  # those that a firing has emptied last until the visit that follows
        "slots": 2 * groups * s.most_slots,
    }


def answer_for_tokens(s: TokenState, plan: Plan) -> None:
    """Answer a request of the kernel for tokens, or raise its fault."""
    if s.request == state.MORE_TOKENS and s.token_room <= MAX_TOKENS:
        room = min(2 * s.token_room, MAX_TOKENS + 1)
        _grow(s, _token_lengths(s, room))
        s.token_room = room
    elif s.request == state.MORE_NODES:
        _grow(s, _node_lengths(s, 2 * s.node_room))
        s.node_room *= 2
    elif s.request == state.MORE_MOVES:
        _grow(s, {"moves": (room := 2 * s.move_room + 256), "move_values": room * s.n_attributes})
        s.move_room = room
    else:
        raise _fault(s, plan)


def _grow(s: TokenState, lengths: dict[str, int]) -> None:
    for table, length in lengths.items():
        s.grow(table, length)


def _fault(s: TokenState, plan: Plan) -> SimulationError:
    names, index, value = plan.lowered.place_names, s.request_index, s.request_value
    if s.request == state.MORE_TOKENS:
        counts = s.arrays["cells"]["value"][: s.n_places] * (s.arrays["stores"]["kind"] != NONE)
        problem = f"there would be more than {MAX_TOKENS:,} tokens with identity at once, which is the limit"
        if 2 * counts.sum() < MAX_TOKENS:
            problem += "; one firing makes most of them"
        else:
            fullest = f"{names[int(counts.argmax())]!r} holds {counts.max():,.0f}"
            problem += f"; {fullest}. If that grows without bound, the net is unstable"
    elif s.request == state.NAN_ATTRIBUTE:
        kind = plan.lowered.stores.types[index]  # type: ignore[union-attr]
        problem = f"the value assigned to {kind.name}.{fields_of(kind)[int(value)]} is nan"
    elif s.request == state.NAN_ORDER:
        problem = "a key of a token's order or match is nan"
    else:
        taken = f"{s.scratch[0]:g}"
        problem = f"it takes {taken} tokens, so it can give 0 or {taken} to {names[index]!r}, not {value:g}"
    return located(plan, s, s.event, problem)


class Held(dict[str, float]):
    """A token as it was when it was looked at. Its attributes are both items and attributes."""

    def __getattr__(self, field: str) -> float:
        try:
            return self[field]
        except KeyError:
            raise AttributeError(f"the token has no attribute {field!r}") from None

    def __missing__(self, key: Any) -> float:
        if not isinstance(field := getattr(key, "field", None), str):
            raise KeyError(key)
        return self[field]


def tokens_in(s: TokenState, plan: Plan, p: int, order: Any) -> Iterator[Held]:
    """Yield the tokens of a place in its order. A random one lists them as they entered."""
    stores, store = plan.lowered.stores, s.arrays["stores"][p]
    assert stores is not None
    fields, tokens = fields_of(stores.types[store["kind"]]), s.arrays["tokens"][1 : s.n_tokens]
    here = np.flatnonzero(tokens["place"] == p)
    values = s.arrays["token_values"].reshape(-1, s.width)[here + 1]
    keys = values[:, s.n_attributes : s.n_attributes + store["keys_end"] - store["keys"]]
    serials = tokens["serial"][here] * (-1 if isinstance(order, str) and order == "lifo" else 1)
    for row in values[np.lexsort([serials, *keys.T[::-1]]), : len(fields)].tolist():
        yield Held(zip(fields, [int(row[0]), *row[1:]], strict=True))
