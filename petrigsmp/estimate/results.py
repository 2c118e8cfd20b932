"""The estimates of one study, by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from petrigsmp.common.by_name import ByName, by_prefix, distribution_rows, row_name
from petrigsmp.common.errors import Error, quoted
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.estimate.curves import Curves
from petrigsmp.estimate.intervals import Estimate, mean_estimate, rounded

_OPTIONAL = ("variance_ratio", "sigma", "effective_n")


class Results(Tabular, Mapping[str, Estimate]):
    """A mapping from each measure's name to its `Estimate`.

    It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    Attributes
    ----------
    converged, reason
        Whether all that was asked for was reached; if not, `reason` says why.
    approximation
        What makes the runs approximate, as `method="leap"` does; the intervals leave that error out. It is
        empty if they are exact.
    n
        How many runs, batches or groups of cycles there were.
    seed, params, confidence
        What the study was made with.
    times, samples
        The sample times, or None; and for each thing observed an array of shape (n, len(times)).
    curves, curve_intervals
        Each measure's values for runs that end at each of `times`; and the low and the high ends of their
        intervals, as an array of shape (2, len(times)).
    details
        What else the method has to tell, such as how the runs ended or how long the warm-up was.
    """

    _curves = Curves({}, {})
    approximation = ""

    def __init__(
        self,
        estimates: dict[str, Estimate],
        heading: str,
        *,
        n: int,
        seed: int,
        params: Mapping[str, float],
        confidence: float,
        details: Mapping[str, Any] | None = None,
        times: np.ndarray | None = None,
        samples: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._estimates, self._heading, self._samples = estimates, heading, dict(samples or {})
        self.n, self.seed, self.params, self.confidence = n, seed, dict(params), confidence
        self.details, self.times = dict(details or {}), times
        self.reason = ""

    @property
    def converged(self) -> bool:
        return not self.reason

    @property
    def samples(self) -> Mapping[str, np.ndarray]:
        return ByName("sample", dict.fromkeys(self._samples, 0), lambda name, _: self._samples[name])

    @property
    def curves(self) -> Mapping[str, np.ndarray]:
        return self._curves.view(0)

    @property
    def curve_intervals(self) -> Mapping[str, np.ndarray]:
        return self._curves.view(slice(1, 3))

    def __getitem__(self, key: Any) -> Estimate:
        name = getattr(key, "name", key)
        if name not in self._estimates:
            if self._is_unseen_value(name):
                return mean_estimate(np.zeros(self.n), self.confidence, signed=False)
            return by_prefix("measure", name, self._estimates, self._estimates.__getitem__)  # type: ignore[return-value]
        return self._estimates[name]

    def _is_unseen_value(self, name: Any) -> bool:
        """Tell whether a name is that of a row of a distribution, for a value that never occurred."""
        rows = [row for row, each in self._estimates.items() if each._scale is not None]
        for whole, (value,) in distribution_rows([name] if isinstance(name, str) else []).items():
            return whole in distribution_rows(rows) and name == row_name(whole, float(value))
        return False

    def __contains__(self, key: object) -> bool:
        return getattr(key, "name", key) in self._estimates

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _mark(self, approximation: str) -> None:
        """Say what makes the runs approximate, here and in each estimate."""
        if approximation:
            self.approximation = approximation
            self._estimates = {name: each._with(approximation=approximation) for name, each in self.items()}

    def _facts(self) -> dict[str, Any]:
        names = ("converged", "reason", "n", "seed", "params", "confidence")
        over_time = ("times", "curves", "curve_intervals") if self._curves.sources else ()
        return {name: getattr(self, name) for name in (*names, *over_time)} | self.details

    def _notes(self) -> list[str]:
        """Return the lines that go under the table. Measures with the same note share one."""
        by_note: dict[str, list[str]] = {}
        for name, estimate in self.items():
            if estimate.note:
                by_note.setdefault(estimate.note, []).append(name)
        notes = [f"{quoted(names)}: {note}" for note, names in by_note.items()]
        return notes if self.converged else [f"not converged: {self.reason}", *notes]

    def _sheet(self) -> Sheet:
        fields = exported_fields(list(self.values()))
        rows = [
            [name, *[getattr(estimate, field) for field in fields], self.converged]
            for name, estimate in self.items()
        ]
        sheet = Sheet(self._heading, ["measure", *fields, "converged"], rows, self._facts(), self._notes())
        return sheet.marked(self.approximation)

    def _curve_columns(self) -> dict[str, Mapping[str, np.ndarray]]:
        return {title: self._curves.view(row) for row, title in enumerate(("value", "low", "high"))}

    def _display(self) -> Sheet:
        columns, rows = displayed(list(self.values()), self.confidence)
        named = [[name, *row] for name, row in zip(self, rows, strict=True)]
        sheet = Sheet(f"{self._heading}, seed {self.seed}", ["measure", *columns], named, {}, self._notes())
        return sheet.marked(self.approximation)


class Interrupted(KeyboardInterrupt):
    """The KeyboardInterrupt that ends a study. `results` holds what was done by then."""

    def __init__(self, results: Any) -> None:
        super().__init__("the results so far are in this exception's .results")
        self.results = results


def keep_results(error: BaseException, results: Any) -> None:
    """Give an exception the results so far. One that a user's function raised keeps its class."""
    if _may_carry_results(error):
        vars(error)["results"] = results


@contextmanager
def converting_results(convert: Callable[[Any], Any]) -> Iterator[None]:
    """Convert the results that an interrupt or an error carries, as those of a normal end are converted."""
    try:
        yield
    except (Interrupted, Exception) as ending:
        if _may_carry_results(ending) and (results := vars(ending).get("results")) is not None:
            keep_results(ending, convert(results))
        raise


def _may_carry_results(error: BaseException) -> bool:
    """A user's exception may have `results` of its own."""
    return isinstance(error, Error | Interrupted) or isinstance(
        getattr(error, "results", None), Results | None
    )


def _optional_fields(estimates: list[Estimate]) -> list[str]:
    return [field for field in _OPTIONAL if any(getattr(each, field) is not None for each in estimates)]


def exported_fields(estimates: list[Estimate]) -> list[str]:
    """Return the attributes of these estimates that a file should hold."""
    return ["value", "stderr", "low", "high", "n", *_optional_fields(estimates), "note"]


def displayed(estimates: list[Estimate], confidence: float) -> tuple[list[str], list[list[str]]]:
    """Return the columns and rows that show estimates, with no more digits than mean something."""
    fields, rows = [field for field in _optional_fields(estimates) if field != "sigma"], []
    for estimate in estimates:
        value, half, low, high = rounded(
            estimate, estimate.value, estimate.half_width, estimate.low, estimate.high
        )
        more = [getattr(estimate, field) for field in fields]
        interval = ["", ""] if half == "nan" else [half, f"[{low}, {high}]"]
        rows.append([value, *interval, *["" if x is None else f"{x:.3g}" for x in more]])
    titles = [field.replace("variance_ratio", "variance cut by") for field in fields]
    return ["value", "+/-", f"{100 * confidence:g}% interval", *titles], rows


def lack_of_values(estimates: Mapping[str, Estimate]) -> str:
    """Say which measures have no estimate, and why; or return ""."""
    lacking = [name for name, estimate in estimates.items() if not math.isfinite(estimate.value)]
    others = f"; nor is there an estimate of {quoted(lacking[1:])}" if lacking[1:] else ""
    return f"{lacking[0]!r} {estimates[lacking[0]].note}{others}" if lacking else ""
