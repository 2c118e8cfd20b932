"""Several results in one plot, and the series that a plot draws of them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.estimate import Comparison, Results, Sweep
from petrigsmp.view.plots import style


class Scenarios(dict[str, Any]):
    """Results that are drawn together, by their labels."""

    @classmethod
    def of(cls, given: dict[Any, Any]) -> Scenarios:
        """Return those of the user's `{label: result}`."""
        if not given:
            raise AnalysisError("there is no result to plot")
        for label, result in given.items():
            if not (isinstance(result, Results) or _is_solution(result)):
                raise AnalysisError(
                    "what replicate, steady_state, compare and solve return can be plotted together, but "
                    f"{brief(repr(label))} is a {type(result).__name__}"
                )
        return cls({style.literal(str(label)): result for label, result in given.items()})

    @classmethod
    def of_sweep(cls, swept: Sweep) -> Scenarios:
        """Return a sweep's points, each labelled by the parameters that differ between them."""
        varied = [name for name in swept.grid if len({point[name] for point in swept.points}) > 1]
        labels = (", ".join(f"{style.text(x)} = {point[x]:g}" for x in varied) for point in swept.points)
        return cls(zip(labels, swept, strict=True))


def _is_solution(result: Any) -> bool:
    from petrigsmp.exact import Solution

    return isinstance(result, Solution)


def by_label(result: Any) -> dict[str, Any]:
    """Return the results of a plot. One that stands alone has no label."""
    return result if isinstance(result, Scenarios) else {"": result}


class Series(NamedTuple):
    """One line of a plot: something by its name in one result."""

    result: Any
    name: str
    label: str
    pen: dict[str, Any]


def choose_series(
    ax: Axes, result: Any, names: list[str] | None, known: Callable[[Any], Collection[str]], what: str
) -> tuple[list[str], list[Series]]:
    """Return the names to show, and a series for each in each result. Scenarios show the first by default."""
    results = by_label(result)
    most = 1 if len(results) > 1 and names is None else len(style.COLOURS)
    names = style.choose(ax, names, known(next(iter(results.values()))), what, most)
    check_all_have(result, names, known, what)
    series = []
    for i, name in enumerate(names):
        for k, (label, each) in enumerate(results.items()):
            words = ", ".join(filter(None, (style.text(name) * (len(names) > 1 or not label), label)))
            series.append(Series(each, name, words, style.pen_in_grid(i, len(names), k, len(results))))
    return names, series


def check_all_have(result: Any, names: list[str], known: Callable[[Any], Collection[str]], what: str) -> None:
    for label, each in by_label(result).items():
        if lacking := set(names).difference(known(each)):
            raise AnalysisError(f"{label!r} has no {what} named {min(lacking)!r}")


def quantity(result: Any, names: list[str], otherwise: str = "value") -> str:
    """Return the title of an axis that shows some names' values."""
    name = style.text(names[0]) if len(names) == 1 else otherwise
    are_differences = all(isinstance(each, Comparison) for each in by_label(result).values())
    return f"{name}: second less first" if are_differences else name


def estimates_among(result: Any) -> list[Results]:
    """Return those results of a plot that have intervals."""
    return [each for each in by_label(result).values() if isinstance(each, Results)]


def levels(result: Any) -> str:
    """Return what the intervals of a plot are, such as "95% interval"; or "" if all is exact."""
    return " or ".join(dict.fromkeys(map(style.level, estimates_among(result))))
