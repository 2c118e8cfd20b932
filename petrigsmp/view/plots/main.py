"""`plot`: which picture suits which result, and where it goes."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from petrigsmp.common.atomic_files import as_path, write_atomically
from petrigsmp.common.by_name import distribution_rows
from petrigsmp.common.errors import AnalysisError, FormatError, brief
from petrigsmp.net.delays import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Painter = Callable[["Axes", Any, list[str] | None], None]

_SIZE, _DOTS_PER_INCH = (7, 3.8), 150
_FORMATS = ("png", "svg", "pdf")


def plot(
    result: Any,
    ax: Axes | None = None,
    *,
    kind: str | None = None,
    names: Any = None,
    path: str | os.PathLike[str] | None = None,
) -> Axes:
    """Plot a result, and return the Matplotlib Axes.

    Parameters
    ----------
    result, kind
        Without a kind, it is the first of these that the result has the data for.

        - `Run` or `Trace`: "path", the places as steps (from `trace=True` or `times=`); "clocks", the reading
          of each clock, "timeline", each event's firings, and "gantt", its work on each token (from a trace);
          "stays", of a `Sojourn` or a `Tally` with a quantile; "distribution", of a `Distribution`;
          "values", of the measures.
        - `Results`: "band", the mean over runs at the sample `times`; "intervals", of the estimates;
          "histogram", of a measure's values by run; "stays"; "distribution"; "curves", of the measures at
          the `times`; "survival", of a `HittingTime`; "family", a measure's members by their subscript.
        - `Solution`: "curves", "distribution", "values" or "family". `Gradient`: "gradient".
        - `{label: result}`, of `Results` and `Solution`s: "band", "intervals", "curves", "distribution" or
          "family", with a colour for each. `Sweep`: "sweep", or any of those with a colour for each point.
        - `Estimate`: "histogram", "survival" or "stays". `Stays`: "stays".

        If `names` are all distributions, censored hitting times, curves, or families over whole numbers, it
        is the kind for those.
    ax
        Where to draw. Left out, it is a new figure.
    names
        Which places, events or measures to show. Left out, it is as many as can be told apart.
    path
        A .png, .svg or .pdf file to save the figure in.

    Examples
    --------
    >>> net = pg.Net()
    >>> calls = net.place("calls")
    >>> call = net.event("call", pg.Exponential(rate=1), outputs=calls)
    >>> pg.plot(pg.simulate(net, until=10, trace=True, seed=1)).get_xlabel()
    'time'
    """
    from petrigsmp.view.plots import style
    from petrigsmp.view.plots.scenarios import Scenarios, by_label

    result = Scenarios.of(result) if isinstance(result, dict) else result
    painters = _painters(result)
    if ax is not None and not hasattr(ax, "get_xlim"):
        raise AnalysisError(f"ax takes Matplotlib's Axes, not {brief(repr(ax))}; path= names a file to save")
    if kind is not None and kind not in list(painters):
        kinds = ", ".join(map(repr, painters))
        raise AnalysisError(f"a plot of {type(result).__name__} can be of the kinds {kinds}, not {kind!r}")
    extension = None if path is None else as_path(path).suffix.lower()[1:]
    if extension is not None and extension not in _FORMATS:
        raise FormatError(f"{path}: a plot is saved as .png, .svg or .pdf")
    several = isinstance(names, Iterable) and not isinstance(names, str)
    chosen = (
        None
        if names is None
        else [name_of(each, "a place, an event or a measure") for each in (names if several else [names])]
    )
    axes = _new_axes(shown=path is None) if ax is None else ax
    try:
        painters[kind or _usual_kind(result, chosen, list(painters))](axes, result, chosen)
    except Exception:
        if ax is None and path is None:
            _close(axes)
        raise
    for each in by_label(result).values():
        if approximation := getattr(each, "approximation", ""):
            style.caption(axes, f"approximate: {approximation}")
    if path is not None:
        _save(axes, path, extension)
    return axes


def _painters(result: Any) -> dict[str, Painter]:
    """Return the kinds of plot that a result can have, the usual one first."""
    from petrigsmp.engine import Run, Stays, Trace
    from petrigsmp.estimate import Estimate, Gradient, Results, Sweep
    from petrigsmp.view.plots import curves, estimates, gantt, runs, values
    from petrigsmp.view.plots.scenarios import Scenarios

    of_trace: dict[str, Painter] = {
        "path": runs.path,
        "clocks": runs.clocks,
        "timeline": runs.timeline,
        "gantt": gantt.gantt,
    }
    spreads: dict[str, Painter] = {"histogram": estimates.histogram, "stays": estimates.stays}
    of_values: dict[str, Painter] = {"distribution": values.distribution, "values": values.values}
    of_several: dict[str, Painter] = {
        "band": estimates.band,
        "intervals": estimates.intervals,
        "distribution": values.distribution,
        "curves": curves.curves,
        "family": estimates.family,
    }
    if isinstance(result, Scenarios):
        return of_several
    if isinstance(result, Run | Trace):
        return of_trace | {"stays": estimates.stays} | of_values if isinstance(result, Run) else of_trace
    if isinstance(result, Results):
        first: Painter = estimates.band if result.samples else estimates.intervals
        return {first.__name__: first, **of_several, **spreads, "survival": curves.survival}
    if isinstance(result, Estimate) and result.values is not None:
        return spreads | {"survival": curves.survival}
    if isinstance(result, Estimate | Stays):
        return {"stays": estimates.stays}
    if isinstance(result, Sweep):
        return {"sweep": estimates.sweep} | {kind: _by_point(paint) for kind, paint in of_several.items()}
    if isinstance(result, Gradient):
        return {"gradient": values.gradient}
    from petrigsmp.exact import Solution

    if isinstance(result, Solution):
        return {"curves": curves.curves, **of_values, "family": estimates.family}
    raise AnalysisError(
        f"plot takes what simulate, replicate, steady_state, compare, sweep, solve or gradient return, not "
        f"a {type(result).__name__}; pg.draw draws a net"
    )


def _by_point(paint: Painter) -> Painter:
    """Return a painter that draws the points of a sweep as scenarios."""
    from petrigsmp.view.plots.scenarios import Scenarios

    return lambda ax, swept, names: paint(ax, Scenarios.of_sweep(swept), names)


def _usual_kind(result: Any, names: list[str] | None, kinds: list[str]) -> str:
    """Return the first kind, unless what is to be shown has one of its own."""
    from petrigsmp.view.plots.scenarios import Scenarios
    from petrigsmp.view.plots.style import is_whole_number, rows_of

    def has(known: Any, name: str) -> bool:
        return name in known or bool(rows_of(name, known))

    if isinstance(result, Scenarios):
        first = next(iter(result.values()))
        kind = _usual_kind(first, names, list(_painters(first)))
        if kind == "curves" and names and not any(has(first.curves, name) for name in names):
            return "band"
        return kind if kind in kinds else "intervals"

    if "sweep" in kinds:
        are_samples = names and not any(has(result[0], x) or not has(result[0].samples, x) for x in names)
        return "band" if are_samples else "sweep"
    if "distribution" not in kinds:
        return "survival" if "survival" in kinds and _is_censored(result) else kinds[0]
    has_paths = result.times is not None or getattr(result, "trace", None) is not None
    if has_paths and (not names or any(has(result.samples, name) for name in names)):
        return kinds[0]
    shared_out = distribution_rows(result)
    rows = {row for own in shared_out.values() for row in own.values()}
    if all(has(shared_out, x) for x in names) if names else rows and rows == set(result):
        return "distribution"
    if (
        "survival" in kinds
        and len(result)
        and all(x in result and _is_censored(result[x]) for x in names or result)
    ):
        return "survival"
    if "curves" in kinds and names and all(has(result.curves, name) for name in names):
        return "curves"
    subscripts = [[row[len(x) + 1 : -1] for row in rows_of(x, result)] for x in names or ()]
    if "family" in kinds and names and all(own and all(map(is_whole_number, own)) for own in subscripts):
        return "family"
    return "values" if kinds[0] == "curves" else kinds[0]


def _is_censored(estimate: Any) -> bool:
    return estimate.horizon is not None and estimate.missing > 0


def _new_axes(shown: bool) -> Axes:
    """Only a figure that may be shown goes through pyplot, which keeps it and may open a window."""
    from matplotlib.figure import Figure

    if shown:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=_SIZE, layout="constrained").add_subplot()
    else:
        axes = Figure(figsize=_SIZE, layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _close(axes: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(axes.figure)


def _save(axes: Any, path: str | os.PathLike[str], extension: str | None) -> None:
    axes.figure.figure.savefig(content := io.BytesIO(), format=extension, dpi=_DOTS_PER_INCH)
    write_atomically(path, content.getvalue())
