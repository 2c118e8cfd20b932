"""What all plots share: colours, labels, legends and the choice of what to show."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from petrigsmp.common.errors import AnalysisError, unknown
from petrigsmp.common.tabular import printable

# The palette of Okabe and Ito, which holds up under colour blindness, less its pale yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#666666"
MOST_ROWS = 20
_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 36


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def pen(index: int) -> dict[str, Any]:
    """Return the style of a line. Once the colours run out, dashes tell lines apart."""
    return {"color": colour(index), "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def text(name: str) -> str:
    """Return a name as a label that Matplotlib does not read as mathematics."""
    short = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
    return printable(short).replace("$", r"\$")


def caption(ax: Axes, note: str) -> None:
    """Add to the line above the plot."""
    notes = filter(None, (ax.get_title("left"), note))
    ax.set_title("; ".join(notes), loc="left", fontsize="small", color=GREY)


def choose(
    ax: Axes, names: list[str] | None, known: Collection[str], what: str, most: int = len(COLOURS)
) -> list[str]:
    """Return the names to show: those asked for, or the first few, with a word of the rest."""
    for name in names or ():
        if name not in known:
            raise unknown(what, name, known)
    chosen = list(known)[:most] if names is None else names
    if not chosen:
        raise AnalysisError(f"there is no {what} to plot")
    if names is None and len(known) > most > 1:
        caption(ax, f"the first {most} of {len(known):,} {what}s")
    return chosen


def legend(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    """Name the lines beside the plot, where they hide nothing."""
    if len(entries) < 2:
        return
    handles = [handle for handle, _ in entries]
    box = ax.legend(handles, ["x"] * len(entries), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    # Set afterwards, because Matplotlib drops a label that starts with an underscore.
    for label, (_, words) in zip(box.get_texts(), entries, strict=True):
        label.set_text(words)


def label_rows(ax: Axes, names: list[str], title: str) -> None:
    """Give each name a row, the first at the top."""
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel=title)


def whole_ticks(axis: Any, values: np.ndarray) -> None:
    """Keep the ticks of an axis to whole numbers, if its values are."""
    if (values[np.isfinite(values)] % 1 == 0).all():
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
