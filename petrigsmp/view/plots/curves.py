"""Plots of measures over time."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from petrigsmp.common.errors import AnalysisError
from petrigsmp.estimate import Estimate, Results
from petrigsmp.estimate.survival import survival as survival_of
from petrigsmp.view.plots import style
from petrigsmp.view.plots.scenarios import by_label, choose_series, quantity

_SHADE = 0.25


def curves(ax: Axes, result: Any, names: list[str] | None) -> None:
    """Draw each measure for runs that end at each of the times: a solution's, or estimates with intervals."""
    for each in by_label(result).values():
        if each.times is None:
            raise AnalysisError("curves are drawn over times=, which this result has not")
        for name in names or ():
            if name in each and name not in each.curves:
                each.curves[name]  # raises the reason
    names, series = choose_series(ax, result, names, attrgetter("curves"), "measure")
    entries = list[tuple[Any, str]]()
    for each, name, label, pen in series:
        (line,) = ax.plot(each.times, each.curves[name], linewidth=1.3, **pen)
        entries.append((line, label))
        if isinstance(each, Results) and each.times is not None:
            ax.fill_between(each.times, *each.curve_intervals[name], **_shade(pen["color"]))
            style.caption(ax, f"{each.n:,} runs")
            style.caption(ax, f"shaded: {style.level(each)}s")
    inexact = (isinstance(each, Results) or each.approximation for each in by_label(result).values())
    style.caption(ax, "exact" * (not any(inexact)))
    ax.set(xlabel="time", ylabel=quantity(result, names))
    ax.margins(x=0)
    style.legend(ax, entries)


def survival(ax: Axes, result: Results | Estimate, names: list[str] | None) -> None:
    """Draw the probability that each hitting time is still to come."""
    if isinstance(result, Estimate):
        known, names = {"the hitting time": result}, None
    else:
        known = {name: each for name, each in result.items() if each.horizon is not None}
    names, entries = style.choose(ax, names, known, "HittingTime measure"), list[tuple[Any, str]]()
    for i, name in enumerate(names):
        times, values, low, high = survival_of(known[name], None)
        (line,) = ax.step(times, values, where="post", linewidth=1.3, **style.pen(i))
        ax.fill_between(times, low, high, step="post", **_shade(style.colour(i)))
        entries.append((line, style.text(name)))
    style.caption(ax, f"{result.n:,} runs; shaded: {style.level(result)}s")
    if len(names) == 1 and (censored := known[names[0]].missing):
        style.caption(ax, f"{censored:,} censored")
    subject = entries[0][1] if len(names) == 1 else "the hitting time"
    ax.set(xlabel="time", ylabel=f"probability that {subject} is later")
    ax.set_ylim(*np.clip(ax.get_ylim(), 0, 1.005))
    ax.margins(x=0)
    style.legend(ax, entries)


def _shade(colour: str) -> dict[str, Any]:
    return {"color": colour, "alpha": _SHADE, "linewidth": 0}
