"""Plots of one run."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice

import numpy as np
from matplotlib.axes import Axes

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine import Run, Trace
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.net import unfolded
from petrigsmp.view.families import node_of
from petrigsmp.view.plots import style

_COLUMNS = 4000  # a picture has no room for more times than this
_CLOCKED_FIRINGS, _CLOCKED_MEMBERS = 200, 20
_FEW_TOKENS, _LANE = 8, 0.8


def path(ax: Axes, run: Run | Trace, names: list[str] | None) -> None:
    """Draw places as steps. What flows, or is no place, is drawn from its samples."""
    trace = run if isinstance(run, Trace) else run.trace
    samples = run.samples if isinstance(run, Run) else {}
    net = run.net
    traced = [] if trace is None else [name for name in net.places if name not in net.flows]
    if not samples and not traced:
        raise AnalysisError("a path is plotted from times=, or from trace=True for places that do not flow")
    sampled = style.by_family(samples, net)
    for name in names or ():
        if node_of(net, name) in net.flows and name not in sampled and name not in samples:
            raise AnalysisError(f"place {name!r} flows, so it is plotted from samples: give times=")
    members = [name for name in names or () if name in samples or node_of(net, name) in traced]
    known = [*sampled, *traced, *members] if names else sampled or traced
    names = style.choose(ax, names, dict.fromkeys(known), "place")
    curves = [_thinned(*_curve(run, name, trace if node_of(net, name) in traced else None)) for name in names]
    style.note_totals(ax, [name for name in names if has_members(net.places.get(name))])
    nodes = [node_of(net, name) for name in names]
    heights = np.concatenate([values for _, values in curves])
    counts = all(node in net.places and not net.places[node].real for node in nodes)
    ax.set_xlabel("time")
    ax.margins(x=0)
    if counts and len(names) > 1 and not (heights > _FEW_TOKENS).any():
        _in_lanes(ax, names, curves, max(np.nan_to_num(heights).max(initial=0), 1))
        return
    entries = []
    for i, (name, curve) in enumerate(zip(names, curves, strict=True)):
        jumps = not net.flows or (nodes[i] in net.places and nodes[i] not in net.flows)
        (line,) = ax.plot(
            *curve, drawstyle="steps-post" if jumps else "default", linewidth=1.3, **style.pen(i)
        )
        entries.append((line, style.text(name)))
    ax.set_ylabel(entries[0][1] if len(names) == 1 else "tokens" if counts else "value")
    style.whole_ticks(ax.yaxis, heights)
    style.legend(ax, entries)


def _curve(run: Run | Trace, name: str, trace: Trace | None) -> tuple[np.ndarray, np.ndarray]:
    if trace is None:
        assert isinstance(run, Run) and run.times is not None
        return run.times, style.total(run.samples, name)
    times, values = _total_path(trace, name) if has_members(trace.net.places.get(name)) else trace.path(name)
    return np.append(times, trace.end), np.append(values, values[-1])


def _total_path(trace: Trace, family: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the times at which members of a family changed, and their total from each of them."""
    first, members = trace._place_index.family(family)  # type: ignore[attr-defined]
    start = np.fromiter(islice(trace.initial.values(), first, first + len(members)), float)
    places = trace._writes["place"]
    writes = np.flatnonzero((places >= first) & (places < first + len(members)))
    order = np.argsort(places[writes], kind="stable")
    member, after = places[writes][order] - first, trace._writes["value"][writes][order]
    gains = np.zeros(len(writes))
    gains[order] = after - np.where(member == np.append(-1, member[:-1]), np.roll(after, 1), start[member])
    rows = np.searchsorted(trace._rows["writes_end"], writes, side="right")
    last = rows != np.append(rows[1:], -1)  # between the writes of one firing there is no marking
    return np.append(0.0, trace._rows["time"][rows[last]]), start.sum() + np.append(0, gains.cumsum()[last])


def _in_lanes(ax: Axes, names: list[str], curves: list[tuple[np.ndarray, np.ndarray]], most: float) -> None:
    """Give each place a lane, since small counts on one scale would hide one another."""
    for row, (times, values) in enumerate(curves):
        floor = row + _LANE / 2
        tops = floor - _LANE * values / most
        ax.plot(times, tops, drawstyle="steps-post", linewidth=1, color=style.colour(row))
        ax.fill_between(times, floor, tops, step="post", alpha=0.3, linewidth=0, color=style.colour(row))
    style.label_rows(ax, names, f"tokens, from 0 to {most:g} in each lane")


def _thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a long path with only the least, greatest and last value in each column of the picture."""
    if len(times) <= 4 * _COLUMNS:
        return times, values
    starts = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], _COLUMNS)))
    lasts = np.append(starts[1:], len(times)) - 1
    corners = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts), values[lasts]]
    return np.repeat(times[starts], 3), np.column_stack(corners).ravel()


def timeline(ax: Axes, run: Run | Trace, names: list[str] | None) -> None:
    """Draw a row for each event, with a mark at each firing."""
    trace = trace_of(run, "a timeline")
    names = style.choose(ax, names, _with_members(trace, trace.net.events, names), "event", style.MOST_ROWS)
    for row, name in enumerate(names):
        times = trace.times[_fired(trace, name)]
        if len(times) > _COLUMNS and trace.end > 0:
            times = times[np.unique((times * (_COLUMNS / trace.end)).astype(int), return_index=True)[1]]
        ax.vlines(times, row - 0.3, row + 0.3, color=style.colour(row), linewidth=1.2, clip_on=False)
        ax.axhline(row, color=style.GREY, linewidth=0.3, zorder=0)
    style.label_rows(ax, names, "event")
    ax.set(xlabel="time", xlim=(0, trace.end or 1))


def clocks(ax: Axes, run: Run | Trace, names: list[str] | None) -> None:
    """Draw Haas's picture: each clock runs down from where it was set, and its event fires at 0."""
    trace = trace_of(run, "a plot of clocks")
    if not trace._has_clocks:
        raise AnalysisError('the direct method keeps no clocks: run with method="clocks"')
    timed = [name for name, event in trace.net.events.items() if not (event.immediate or event.members)]
    names = style.choose(ax, names, _with_members(trace, timed, names), "timed event")
    members = {name: _members(ax, trace, name) for name in names}
    ends = np.append(trace.times, trace.end)[: _CLOCKED_FIRINGS + 1]
    strokes: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
    for sim, end in zip(islice(trace.replay(), len(ends)), ends.tolist(), strict=False):
        running = sim.clocks
        for name in names if end > sim.time else ():
            for _, reading, speed in (clock for member in members[name] for clock in running[member]):
                strokes[name] += [
                    (sim.time, reading),
                    (end, reading - speed * (end - sim.time)),
                    (np.nan, np.nan),
                ]
    entries = []
    for i, name in enumerate(names):
        (line,) = ax.plot(*np.reshape(strokes[name], (-1, 2)).T, solid_capstyle="round", **style.pen(i))
        fired = trace.times[: len(ends)][_fired(trace, name)[: len(ends)]]
        ax.plot(
            fired, np.zeros(len(fired)), "o", color=style.colour(i), markersize=4, clip_on=False, zorder=3
        )
        entries.append((line, style.text(name)))
    style.caption(ax, "a dot is a firing; a line that ends above 0 was cancelled or reset")
    if len(trace) > _CLOCKED_FIRINGS:
        style.caption(ax, f"the first {_CLOCKED_FIRINGS} firings")
    ax.set(xlabel="time", xlim=(0, ends[-1] or 1), ylim=(0, None))
    ax.set_ylabel("clock reading" if len(names) > 1 else f"clock reading of {entries[0][1]}")
    style.legend(ax, entries)


def _with_members(trace: Trace, events: Collection[str], names: list[str] | None) -> dict[str, None]:
    """Return some events, and those of their members that are asked for."""
    return dict.fromkeys([*events, *(name for name in names or () if node_of(trace.net, name) in events)])


def _fired(trace: Trace, name: str) -> np.ndarray:
    """Tell whether each firing is of an event, or of a member of a family."""
    numbers = getattr(unfolded(trace.net), "event_numbers", None)
    if numbers is None:
        return trace.events == name
    first, members = numbers.family(name) or (numbers[name], [name])
    events = trace._rows["event"][trace._fired]
    return (events >= first) & (events < first + len(members))


def _members(ax: Axes, trace: Trace, name: str) -> list[str]:
    """Return the events whose clocks are drawn under a name."""
    if not has_members(trace.net.events.get(name)):
        return [name]
    members = trace.net._members_of(name)
    if len(members) > _CLOCKED_MEMBERS:
        style.caption(ax, f"the first {_CLOCKED_MEMBERS} members of {style.text(name)}")
    return list(islice(members, _CLOCKED_MEMBERS))


def trace_of(run: Run | Trace, what: str) -> Trace:
    trace = run if isinstance(run, Trace) else run.trace
    if trace is None:
        raise AnalysisError(f"{what} needs every firing: run with trace=True")
    return trace
