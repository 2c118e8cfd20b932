"""The Gantt chart of a run whose tokens have identity."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine import Run, Trace
from petrigsmp.net.net import unfolded
from petrigsmp.net.tokens.whole_net import has_tokens
from petrigsmp.view.plots import style
from petrigsmp.view.plots.runs import trace_of

_MOST_BARS = 300
_HEIGHT = 0.8  # the share of a row that its lanes fill
_DIGITS_ACROSS, _LINES_DOWN = 75, 28  # how much of the bars' text fits in the plot


def gantt(ax: Axes, run: Run | Trace, names: list[str] | None) -> None:
    """Draw a row for each event, with a bar for each token that it worked on, coloured by its id."""
    trace = trace_of(run, "a Gantt chart")
    if not has_tokens(trace.net):
        raise AnalysisError('a Gantt chart needs tokens with identity: give places holds= or order="fifo"')
    log = trace._log()
    # An arrival's clock runs before its token is made, so it is no work on that token.
    starts = np.maximum(log["start"], log["born"])
    is_work = log["end"] > starts
    worked, events = set(log["event"][is_work]), unfolded(trace.net).events
    known = [name for name in events if name in worked]
    names = style.choose(ax, names, known, "timed activity", style.MOST_ROWS)
    shown = np.flatnonzero(is_work & np.isin(log["event"], names))
    end = trace.end
    if len(shown) > _MOST_BARS:
        shown = shown[:_MOST_BARS]
        end = log["end"][shown[-1]]
        style.caption(ax, f"the first {_MOST_BARS} to finish")
    for row, name in enumerate(names):
        own = shown[log["event"][shown] == name]
        _draw_row(ax, row, log["id"][own], starts[own], log["end"][own], end, len(names))
    style.caption(ax, "a bar is a token's finished work, interruptions included")
    style.label_rows(ax, [events[name].label or name for name in names], "event")
    ax.set(xlabel="time", xlim=(0, end))


def _draw_row(
    ax: Axes, row: int, ids: np.ndarray, starts: np.ndarray, ends: np.ndarray, span: float, rows: int
) -> None:
    lanes = _lanes(starts, ends)
    height = _HEIGHT / (lanes.max(initial=0) + 1)
    middles = row - _HEIGHT / 2 + (lanes + 0.5) * height
    colours = [style.colour(k) for k in ids.tolist()]
    ax.barh(middles, ends - starts, height, starts, color=colours, edgecolor="white", linewidth=0.5)
    for token, start, end, middle in zip(map(str, ids.tolist()), starts, ends, middles, strict=True):
        if (end - start) * _DIGITS_ACROSS > len(token) * span and height * _LINES_DOWN > rows:
            ax.text((start + end) / 2, middle, token, ha="center", va="center", color="white", fontsize=7)


def _lanes(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Give each bar the first lane that is free at its start."""
    lanes, free_from = np.zeros(len(starts), int), np.full(len(starts), -np.inf)
    for k in np.argsort(starts, kind="stable"):
        lanes[k] = np.argmax(free_from <= starts[k])
        free_from[lanes[k]] = ends[k]
    return lanes
