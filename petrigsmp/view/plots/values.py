"""Plots of values side by side: a distribution, the measures of a run or a solution, and a gradient."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from petrigsmp.common.by_name import distribution_rows
from petrigsmp.estimate import Gradient, Results
from petrigsmp.view.plots import style
from petrigsmp.view.plots.scenarios import by_label, choose_series, quantity

_MOST_ERROR_BARS = 100


def distribution(ax: Axes, result: Any, names: list[str] | None) -> None:
    """Draw the share of each value, as bars side by side for several distributions."""
    if names is None:
        names = list(distribution_rows(next(iter(by_label(result).values()))))[:1] or None
    names, series = choose_series(ax, result, names, distribution_rows, "Distribution measure")
    rows = [distribution_rows(each)[name] for each, name, *_ in series]
    every = np.unique([value for own in rows for value in own])
    gap = np.diff(every).min() if len(every) > 1 else 1.0
    width, entries = 0.8 * max(gap, np.ptp(every) / 400) / len(series), list[tuple[Any, str]]()
    for i, ((each, _, label, _), own) in enumerate(zip(series, rows, strict=True)):
        x = np.array(list(own)) + (i - (len(series) - 1) / 2) * width
        shares = [each[row] for row in own.values()]
        entries.append((ax.bar(x, list(map(float, shares)), width, color=style.colour(i)), label))
        if isinstance(each, Results) and len(every) <= _MOST_ERROR_BARS:
            ax.errorbar(x, *style.with_errors(shares), fmt="none", color="black", linewidth=0.9)
            style.caption(ax, f"lines are {style.level(each)}s")
    style.whole_ticks(ax.xaxis, every)
    ax.set(xlabel=style.text(names[0]) if len(names) == 1 else "value", ylabel=quantity(result, [], "share"))
    style.legend(ax, entries)


def values(ax: Axes, result: Mapping[str, float], names: list[str] | None) -> None:
    """Draw a row for each measure."""
    names = style.choose(ax, names, result, "measure", style.MOST_ROWS)
    found = np.array([result[name] for name in names])
    bars = ax.barh(range(len(names)), np.where(np.isfinite(found), found, 0), 0.6, color=style.colour(0))
    ax.bar_label(bars, [f"{value:.4g}" for value in found], padding=3, fontsize="small")
    style.label_rows(ax, names, "measure")
    ax.margins(x=0.12)
    ax.set_xlabel("value")


def gradient(ax: Axes, result: Gradient, names: list[str] | None) -> None:
    """Draw a row for each derivative of some measures, with its interval."""
    most = max(style.MOST_ROWS // max([1, *map(len, result.values())]), 1)
    names = style.choose(ax, names, list(result), "measure", most)
    rows = [(i, name, by, each) for i, name in enumerate(names) for by, each in result[name].items()]
    for y, (i, _, _, each) in enumerate(rows):
        value, errors = style.with_errors([each])
        ax.errorbar(value, [y], xerr=errors, fmt="o", color=style.colour(i), capsize=4, markersize=4)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    style.label_rows(ax, [by if len(names) == 1 else f"{name} by {by}" for _, name, by, _ in rows], "")
    ax.grid(axis="y", linewidth=0.3)
    subject = f" of {style.text(names[0])}" * (len(names) == 1)
    ax.set_xlabel(f"derivative{subject}, with its {style.level(result)}")
