"""The result of `gradient`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from petrigsmp.common.by_name import ByName
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.results import displayed

LIKELIHOOD_RATIO, FINITE_DIFFERENCE = "likelihood ratio", "finite difference"


@dataclass(frozen=True, eq=False, repr=False)
class Derivative(Estimate):
    """An `Estimate` with its `method`, and the `step` if that is "finite difference"."""

    method: str = LIKELIHOOD_RATIO
    step: float | None = None


class Gradient(Tabular, Mapping[str, Mapping[str, Derivative]]):
    """Derivatives by measure and then by parameter: `result["cost"]["rate"]` is an `Estimate`.

    Each also has `method`, which is "likelihood ratio" or "finite difference", and the `step` of the latter.
    It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    Attributes
    ----------
    n, seed, params, confidence
        What the study was made with.
    """

    def __init__(
        self,
        found: dict[str, dict[str, Derivative]],
        n: int,
        seed: int,
        params: dict[str, float],
        confidence: float,
    ) -> None:
        self._found = found
        self.n, self.seed, self.params, self.confidence = n, seed, params, confidence

    def __getitem__(self, measure: Any) -> Mapping[str, Derivative]:
        row = ByName("measure", dict.fromkeys(self._found, 0), lambda name, _: self._found[name])[measure]
        return ByName("parameter", dict.fromkeys(row, 0), lambda name, _: row[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def _listed(self) -> list[tuple[str, str, Derivative]]:
        return [(measure, name, each) for measure, row in self._found.items() for name, each in row.items()]

    def _sheet(self) -> Sheet:
        fields = ["value", "stderr", "low", "high", "n", "method", "step", "note"]
        rows = [[*keys, *[getattr(each, field) for field in fields]] for *keys, each in self._listed()]
        facts = {name: getattr(self, name) for name in ("n", "seed", "params", "confidence")}
        return Sheet("", ["measure", "parameter", *fields], rows, facts, keys=2)

    def _display(self) -> Sheet:
        listed = self._listed()
        columns, shown = displayed([each for *_, each in listed], self.confidence)
        rows = [
            [measure, name, *row, each.method]
            for (measure, name, each), row in zip(listed, shown, strict=True)
        ]
        notes = [f"{measure!r} by {name!r}: {each.note}" for measure, name, each in listed if each.note]
        heading = f"derivatives from {self.n:,} runs, seed {self.seed}"
        return Sheet(heading, ["measure", "parameter", *columns, "method"], rows, {}, notes, keys=2)
