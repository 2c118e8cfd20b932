"""A trace as columns: the table of firings, and the event log of tokens with identity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import NetError, unknown
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.types import BUILT_IN, PLAIN, Token, fields_of
from petrigsmp.net.tokens.whole_net import has_tokens

if TYPE_CHECKING:
    from petrigsmp.engine.trace import Trace

Columns = dict[str, np.ndarray]

ID, BORN, ENTERED = map(BUILT_IN.index, ("id", "born", "entered"))
# An attribute with one of these names gets its type's before it. pm4py gives the last a meaning.
_RESERVED = ("event", "activity", "start", "end", "time", "token", "firing", "case", "start_timestamp")


def token_types(net: Net) -> list[Token]:
    """Return the types in the order in which the kernel numbers them."""
    return [PLAIN, *net.tokens.values()]


def firings_of(trace: Trace, moves: np.ndarray) -> np.ndarray:
    """Return the index of the firing that made each of some moves, or -1 for a token of the start."""
    return np.where(moves["row"] == NONE, NONE, np.searchsorted(trace._fired, moves["row"]))


def table_of(trace: Trace, token: Any, silent: bool | None, activities: bool = False) -> Columns:
    """Do the work of `Trace.to_pandas`. With `activities`, a table of firings is meant as an event log."""
    is_log = token is not False and (token is not None or has_tokens(trace.net))
    events, unlogged = unfolded(trace.net).events, unfolded(trace.net).silent
    if silent is None:
        silent = not (is_log or activities)
    shown = np.array([silent or name not in unlogged for name in events], bool)[_event_indices(trace)]
    if is_log:
        table = _event_log(trace, logged_types(trace.net, token), shown)
        firings = table["firing"]
        if not any(x.cases for name, x in trace.net.events.items() if silent or name not in trace.net.silent):
            del table["case"]
    else:
        firings = np.flatnonzero(shown)
        table = {"time": trace.times[firings], "event": trace.events[firings], "case": trace.cases[firings]}
    if (is_log or activities) and any(event.label for event in events.values()):
        labels = np.array([event.label or name for name, event in events.items()], object)
        table["activity"] = labels[_event_indices(trace)[firings]]
    return table


def _event_indices(trace: Trace) -> np.ndarray:
    return trace._rows["event"][trace._fired]


def logged_types(net: Net, token: Any) -> list[int]:
    """Return the numbers of all types that places hold, or of the one that was asked for."""
    held = {place.holds.name: place.holds for place in net.places.values() if place.holds is not None}
    if not held:
        raise NetError("token= needs places that keep their tokens apart, with holds= or order=")
    if token is not None:
        name = token.name if isinstance(token, Token) else token
        if not isinstance(name, str) or name not in held:
            raise unknown("type of tokens", name, held)
        held = {name: held[name]}
    return [k for k, kind in enumerate(token_types(net)) if kind in held.values()]


def _event_log(trace: Trace, kinds: list[int], shown: np.ndarray) -> Columns:
    """Return a row for each firing and each id that it took or made."""
    firings = firings_of(trace, trace._moves)
    is_wanted = np.isin(trace._moves["kind"], kinds) & np.append(shown, False)[firings]
    kept = np.flatnonzero(is_wanted & (trace._moves["leads"] | ~trace._moves["copied"]))
    rows, entered = _one_for_each_id(trace._moves[kept], trace._move_values[kept])
    rows = kept[rows]
    moves, values, firings = trace._moves[rows], trace._move_values[rows], firings[rows]
    types, ends = token_types(trace.net), trace.times[firings]
    table = {
        "id": values[:, ID].astype(np.int64),
        "event": trace.events[firings],
        "start": np.minimum(moves["start"], ends),
        "end": ends,
        "token": np.array([kind.name for kind in types], object)[moves["kind"]],
        "firing": firings,
        "case": trace.cases[firings],
        "born": values[:, BORN],
        "entered": entered,
    }
    for k in kinds:
        own = moves["kind"] == k
        for column, field in list(enumerate(fields_of(types[k])))[len(BUILT_IN) :]:
            if field.startswith("_"):
                continue
            title = f"{types[k].name}.{field}" if field in _RESERVED else field
            table.setdefault(title, np.full(len(rows), np.nan))[own] = values[own, column]
    return table


def _one_for_each_id(moves: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the move that stands for each id in each firing, and when the last of its parts had come."""
    if not len(moves):
        return np.empty(0, int), np.empty(0)
    keys = [values[:, ID], moves["kind"], moves["row"]]
    order = np.lexsort([~moves["leads"], *keys])
    starts = np.flatnonzero(np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)))
    entered = np.maximum.reduceat(values[order, ENTERED], starts)
    as_moved = np.argsort(order[starts])
    return order[starts][as_moved], entered[as_moved]
