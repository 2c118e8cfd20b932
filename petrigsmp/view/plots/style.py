"""What all plots share: colours, labels, legends and the choice of what to show."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from petrigsmp.common.by_name import distribution_rows
from petrigsmp.common.errors import AnalysisError, unknown
from petrigsmp.common.tabular import printable
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.net import Net

# The palette of Okabe and Ito, which holds up under colour blindness, less its pale yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#666666"
MOST_ROWS = 20
_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL, _LONGEST_CAPTION = 36, 80


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def pen(index: int) -> dict[str, Any]:
    """Return the style of a line. Once the colours run out, dashes tell lines apart."""
    return {"color": colour(index), "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def pen_in_grid(row: int, rows: int, column: int, columns: int) -> dict[str, Any]:
    """Return the style of a line that varies in two ways: by colour in one, and by dashes in the other."""
    if min(rows, columns) == 1 or min(rows, columns) > len(_DASHES) or max(rows, columns) > len(COLOURS):
        return pen(row * columns + column)
    hue, dashes = (row, column) if rows > columns else (column, row)
    return {"color": colour(hue), "linestyle": _DASHES[dashes]}


def text(name: str) -> str:
    """Return a name as a label, cut short if it is long."""
    return literal(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")


def literal(words: str) -> str:
    """Return words that Matplotlib does not read as mathematics."""
    return printable(words).replace("$", r"\$")


def caption(ax: Axes, note: str) -> None:
    """Add a note to the lines above the plot, unless it is there."""
    title = ax.get_title("left")
    if note and note not in re.split("; |\n", title):
        fits = len(title.rpartition("\n")[2]) + len(note) < _LONGEST_CAPTION
        notes = filter(None, (title, note))
        ax.set_title(("; " if fits else "\n").join(notes), loc="left", fontsize="small", color=GREY)


def choose(
    ax: Axes, names: list[str] | None, known: Collection[str], what: str, most: int = len(COLOURS)
) -> list[str]:
    """Return the names to show: those asked for, or the first few, with a word of the rest.

    The name of a family that is not itself known stands for the first few of its members.
    """
    asked, names = names or (), None if names is None else []
    for name in asked:
        if not (rows := [name] if name in known else rows_of(name, known)):
            raise unknown(what, name, known)
        if len(rows) > most:
            caption(ax, f"the first {most} of the {len(rows):,} members of {text(name)}")
        names = [*(names or ()), *rows[:most]]
    chosen = list(known)[:most] if names is None else names
    if not chosen:
        raise AnalysisError(f"there is no {what} to plot")
    if names is None and len(known) > most > 1:
        caption(ax, f"the first {most} of {len(known):,} {what}s")
    return chosen


def rows_of(name: str, known: Iterable[str]) -> list[str]:
    """Return the names of a family's members, or of a distribution's rows."""
    members = [other for other in known if other.startswith(f"{name}[") and other.endswith("]")]
    return members or list(distribution_rows(known).get(name, {}).values())


def families_in(known: Iterable[str]) -> list[str]:
    """Return the names of the families that have members among some names."""
    return list(dict.fromkeys(name.rpartition("[")[0] for name in known if "[" in name and name[-1] == "]"))


def is_whole_number(subscript: str) -> bool:
    return re.fullmatch("-?[0-9]+", subscript) is not None


def by_family(samples: Iterable[str], net: Net) -> list[str]:
    """Return the names of some samples, with that of a family in place of its members if it has them all."""
    names = list(samples)
    families = [name for name, place in net.places.items() if has_members(place)]
    for family in families:
        if len(rows := set(rows_of(family, names))) == len(net._members_of(family)):
            names = list(dict.fromkeys(family if name in rows else name for name in names))
    return names


def total(samples: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """Return the samples of one name, or the sum of those of a family."""
    return (
        samples[name] if name in samples else np.sum([samples[row] for row in rows_of(name, samples)], axis=0)
    )


def note_totals(ax: Axes, families: list[str]) -> None:
    if families:
        caption(ax, f"summed over members: {text(', '.join(families))}")


def with_errors(estimates: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of estimates or exact numbers, and how far their intervals reach to each side."""
    rows = [(each.value, each.low, each.high) if hasattr(each, "low") else (each,) * 3 for each in estimates]
    values, lows, highs = np.array(rows).T
    return values, np.abs([values - lows, highs - values])


def level(result: Any) -> str:
    return f"{100 * result.confidence:g}% interval"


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
