"""Plots of what many runs, or a long one, gave."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from petrigsmp.common.errors import AnalysisError, UnknownName
from petrigsmp.engine import Run, Stays
from petrigsmp.engine.interface.runtime import FIFO, Tallied
from petrigsmp.estimate import Comparison, Estimate, Results, Sweep
from petrigsmp.estimate.intervals import mean_estimate
from petrigsmp.view.plots import style
from petrigsmp.view.plots.scenarios import (
    by_label,
    check_all_have,
    choose_series,
    estimates_among,
    levels,
    quantity,
)

_BARS = 50
_ROW = 0.6  # the share of a row's height over which its dots are spread
_MIDDLE = (0.05, 0.95)
_TAIL = 0.001  # the share of stays that may fall off the right of their histogram
_STRONG, _FAINT = 0.45, 0.13


def band(ax: Axes, result: Any, names: list[str] | None) -> None:
    """Draw the mean over runs at each sample time, its interval, and where most runs lie."""
    if any(each.times is None for each in by_label(result).values()):
        raise AnalysisError("a band is drawn from samples: replicate with times=")

    def families(each: Any) -> list[str]:
        return [x for x in names or () if x not in each.samples and style.rows_of(x, each.samples)]

    def sampled(each: Any) -> list[str]:
        return [*each.samples, *families(each)]

    try:
        chosen, series = choose_series(ax, result, names, sampled, "sample")
    except UnknownName as error:
        raise UnknownName(f"{error} (observe= says what the runs sample)") from None
    style.note_totals(ax, families(series[0].result))
    entries = list[tuple[Any, str]]()
    for each, name, label, pen in series:
        paths = style.total(each.samples, name)
        means = _shade_runs(ax, each, paths, pen["color"]) if isinstance(each, Results) else paths
        (line,) = ax.plot(each.times, means, linewidth=1.3, **pen)
        entries.append((line, label if len(series) > 1 else "mean"))
    if level := levels(result):
        key = style.colour(0) if len(series) == 1 else style.GREY
        entries.append((Patch(color=key, alpha=_STRONG, linewidth=0), f"{level} of the mean"))
        entries.append((Patch(color=key, alpha=_FAINT, linewidth=0), "middle 90% of runs"))
    ax.set(xlabel="time", ylabel=quantity(result, chosen))
    ax.margins(x=0)
    style.legend(ax, entries)


def _shade_runs(ax: Axes, results: Results, paths: np.ndarray, colour: str) -> list[float]:
    """Shade where most paths lie and the interval of their mean, and return that mean."""
    assert results.times is not None
    means = [mean_estimate(column, results.confidence) for column in paths.T]
    ends = np.array([(m.low, m.high) if m.stderr else (m.value, m.value) for m in means]).reshape(-1, 2)
    shade = dict[str, Any](color=colour, linewidth=0)
    ax.fill_between(results.times, *np.quantile(paths, _MIDDLE, axis=0), alpha=_FAINT, **shade)
    ax.fill_between(results.times, *ends.T, alpha=_STRONG, **shade)
    style.caption(ax, f"{results.n:,} runs")
    style.caption(ax, "blank where some run had ended" * bool(np.isnan(paths).any()))
    return [mean.value for mean in means]


def intervals(ax: Axes, result: Any, names: list[str] | None) -> None:
    """Draw a row for each measure, with a dot for each result. One measure has a row for each result."""
    results, entries = by_label(result), list[tuple[Any, str]]()
    names = style.choose(ax, names, next(iter(results.values())), "measure", style.MOST_ROWS)
    check_all_have(result, names, list, "measure")
    by_result = len(names) == 1 < len(results)
    for i, (label, each) in enumerate(results.items()):
        values, errors = style.with_errors([each[name] for name in names])
        rows = np.arange(len(names)) + (i if by_result else _ROW * ((i + 0.5) / len(results) - 0.5))
        dots = ax.errorbar(values, rows, xerr=errors, fmt="o", color=style.colour(i), capsize=4, markersize=4)
        entries.append((dots, label))
    if any(isinstance(each, Comparison) for each in results.values()):
        ax.axvline(0, color=style.GREY, linewidth=0.8)
    if by_result:
        ax.set_yticks(range(len(results)), list(results))
        ax.set_ylim(len(results) - 0.5, -0.5)
    else:
        style.label_rows(ax, names, "measure")
        style.legend(ax, entries)
    _note_convergence(ax, result)
    ax.grid(axis="y", linewidth=0.3)
    level = levels(result)
    ax.set_xlabel(quantity(result, names * by_result) + f", with its {level}" * bool(level))


def family(ax: Axes, result: Any, names: list[str] | None) -> None:
    """Draw the members of a measure against their subscripts, such as the wait in each hour of the day."""
    names, series = choose_series(ax, result, names, style.families_in, "family of measures")
    subscripts = [[row[len(name) + 1 : -1] for row in style.rows_of(name, each)] for each, name, *_ in series]
    every = list(dict.fromkeys(subscript for own in subscripts for subscript in own))
    are_numbers = all(map(style.is_whole_number, every))
    position = {subscript: int(subscript) if are_numbers else k for k, subscript in enumerate(every)}
    entries = list[tuple[Any, str]]()
    for (each, name, label, line_pen), own in zip(series, subscripts, strict=True):
        own.sort(key=position.__getitem__)
        values, errors = style.with_errors([each[f"{name}[{subscript}]"] for subscript in own])
        pen = line_pen if are_numbers else style.pen(len(entries)) | {"linestyle": "none"}
        x = [position[subscript] for subscript in own]
        bars = errors if isinstance(each, Results) else None
        line = ax.errorbar(x, values, bars, marker="o", markersize=4, capsize=3, linewidth=1.2, **pen)
        entries.append((line, label))
    if are_numbers:
        style.whole_ticks(ax.xaxis, np.zeros(1))
    else:
        step = math.ceil(len(every) / style.MOST_ROWS)
        ax.set_xticks(
            range(0, len(every), step), list(map(style.text, every[::step])), rotation=30, ha="right"
        )
    if level := levels(result):
        style.caption(ax, f"bars are {level}s")
    _note_convergence(ax, result)
    ax.set(xlabel="member", ylabel=quantity(result, names))
    style.legend(ax, entries)


def _note_convergence(ax: Axes, result: Any) -> None:
    style.caption(ax, "not converged" * any(not each.converged for each in estimates_among(result)))


def histogram(ax: Axes, result: Results | Estimate, names: list[str] | None) -> None:
    """Draw how the values of one measure are spread over the runs."""
    name = "value" if isinstance(result, Estimate) else _one(ax, names, result, "measure")
    estimate = result if isinstance(result, Estimate) else result[name]
    values = estimate._runs()[np.isfinite(estimate._runs())]
    if len(values) < estimate.n:
        style.caption(ax, f"{estimate.n - len(values):,} of {estimate.n:,} runs had no finite value")
    _, _, bars = ax.hist(
        values, _edges(values).tolist(), color=style.colour(0), edgecolor="white", linewidth=0.4
    )
    if math.isfinite(estimate.value):
        mean = ax.axvline(estimate.value, color=style.colour(1))
        style.legend(
            ax,
            [
                (bars, f"{estimate.n:,} runs"),
                (mean, f"{'mean' if estimate._linear is None else 'estimate'} {estimate.value:.4g}"),
            ],
        )
    style.whole_ticks(ax.xaxis, values)
    style.whole_ticks(ax.yaxis, np.zeros(1))
    ax.set(xlabel=style.text(name), ylabel="runs")


def _edges(values: np.ndarray) -> np.ndarray:
    """Return the edges of bars. For whole numbers each bar spans as many of them as the next."""
    if not len(values):
        return np.array([0.0, 1.0])
    least, most = values.min(), values.max()
    count = min(_BARS, math.ceil(2 * math.sqrt(len(values))))
    if (values % 1 == 0).all() or most - least <= 1e-9 * abs(most):
        width = math.ceil((most - least + 1) / _BARS)
        return np.arange(least - 0.5, most + width, width)
    return np.linspace(least, most, count + 1)


def stays(ax: Axes, result: Run | Results | Estimate | Stays, names: list[str] | None) -> None:
    """Draw how long the tokens of a sojourn stayed, or how the values of a tally are spread."""
    name, found = _stays_of(ax, result, names)
    if not found.count:
        raise AnalysisError("no token left, so there are no stays to plot")
    median, high, end, longest = found._quantile(np.array([0.5, 0.95, 1 - _TAIL, 1])).tolist()
    end = longest if longest < 1.5 * end else end
    start, is_tally = min(float(found._quantile(np.array(0.0))), 0), isinstance(found, Tallied)
    edges = np.linspace(start, end if end > start else start + 1, _BARS + 1)
    if is_tally and (found._bins[1:] % 1 == 0).all():
        edges = _edges(np.array([start, math.ceil(end)]))
    counts, edges = found.histogram(edges)
    shares = 100 * counts / found.count
    bars = ax.bar(
        edges[:-1],
        shares,
        np.diff(edges),
        align="edge",
        color=style.colour(0),
        edgecolor="white",
        linewidth=0.4,
    )
    entries: list[tuple[Any, str]] = [(bars, f"{found.count:,.0f} {'firings' if is_tally else 'stays'}")]
    for stay, label, dashes in ((median, "median", "-"), (high, "95% within", "--")):
        entries.append(
            (ax.axvline(stay, color=style.colour(1), linestyle=dashes), f"{label} {_rounded(stay)}")
        )
    style.caption(ax, "tokens can overtake one another, so only the mean is right" * bool(found.overtaking))
    style.caption(ax, f"the longest {_TAIL:.1%}, up to {_rounded(longest)}, are left out" * (end < longest))
    ax.set(xlabel=style.text(name) + f", {FIFO}" * (not (found.followed or is_tally)), xlim=(edges[0], None))
    ax.set_ylabel("% of firings" if is_tally else "% of tokens")
    style.legend(ax, entries)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _stays_of(ax: Axes, result: Any, names: list[str] | None) -> tuple[str, Stays]:
    if isinstance(result, Run):
        known = result._stays
    elif isinstance(result, Results):
        known = {name: each.stays for name, each in result.items() if each.stays is not None}
    else:
        found = result if isinstance(result, Stays) else result.stays
        known, names = {} if found is None else {"stay": found}, None
    name = _one(ax, names, known, "Sojourn measure")
    return name, known[name]


def sweep(ax: Axes, swept: Sweep, names: list[str] | None) -> None:
    """Draw estimates against the parameter with the most values, a line for each value of the others."""
    across = max(swept.grid, key=lambda name: len(swept.grid[name]))
    is_estimated, curves = isinstance(swept[0], Results), dict[str, list[int]]()
    for i, point in sorted(enumerate(swept.points), key=lambda pair: pair[1][across]):
        fixed = [f"{style.text(name)} = {value:g}" for name, value in point.items() if name != across]
        curves.setdefault(", ".join(fixed), []).append(i)
    names = style.choose(ax, names, swept[0], "measure", len(style.COLOURS) if len(curves) == 1 else 1)
    entries: list[tuple[Any, str]] = []
    for name in names:
        for others, points in curves.items():
            x, pen = np.array([swept.points[i][across] for i in points]), style.pen(len(entries))
            values, errors = style.with_errors([swept[i][name] for i in points])
            bars = errors if is_estimated else None
            line = ax.errorbar(x, values, bars, marker="o", markersize=4, capsize=3, linewidth=1.2, **pen)
            short = [bool(getattr(swept[i], "reason", "")) for i in points]
            ax.plot(x[short], values[short], "o", color=pen["color"], markerfacecolor="white", zorder=3)
            entries.append((line, ", ".join(filter(None, (style.text(name) * (len(names) > 1), others)))))
    if is_estimated:
        style.caption(ax, f"bars are {style.level(swept)}s")
        style.caption(ax, "hollow or missing points did not converge" * any(not x.converged for x in swept))
    ax.set(xlabel=style.text(across), ylabel=quantity(swept, names))
    _scale(ax, np.unique(swept.grid[across]))
    style.legend(ax, entries)


def _scale(ax: Axes, grid: np.ndarray) -> None:
    if len(grid) > 2 and grid[0] > 0 and grid[-1] > 20 * grid[0] and np.median(grid) < grid[-1] / 4:
        ax.set_xscale("log")
    else:
        style.whole_ticks(ax.xaxis, grid)


def _one(ax: Axes, names: list[str] | None, known: Any, what: str) -> str:
    if names is not None and len(names) > 1:
        raise AnalysisError(f"a histogram shows one {what}, not {len(names)}")
    if names and names[0] not in known and (rows := style.rows_of(names[0], known)):
        raise AnalysisError(f"a histogram shows one {what}: name a member of {names[0]!r}, as {rows[0]!r}")
    return style.choose(ax, names, known, what, 1)[0]
