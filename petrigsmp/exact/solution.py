"""What the exact solver found."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from petrigsmp.common.by_name import ByName
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.engine.interface.runtime import Options
from petrigsmp.exact.chains.uniformization import transient
from petrigsmp.exact.process import Process, Task
from petrigsmp.exact.wording import counted

V = TypeVar("V")


class Solution(Tabular, Mapping[str, float]):
    """Exact answers: a mapping from each measure's name to its expected value.

    Attributes
    ----------
    kind
        What the net was solved as: "Markov", "semi-Markov" or "Markov regenerative".
    methods
        Those of "elimination", "iteration", "quadrature" and "uniformization" that it took.
    error
        The relative error that stopping an iteration or a series can have left in a measure whose
        expression has one sign. It is 0 after an elimination, which is exact but for rounding.
    n_markings
        The size of the largest state space that was searched.
    until, times
        The end of the runs, or None for the long run; and the times of the curves, or None.
    curves
        Each measure's values for runs that end at each of `times`.
    samples
        The expected values at `times` of each place, or of what was given to `observe`.
    notes
        Why a value is infinite or NaN, by the measure's name.
    """

    def __init__(self, task: Task, options: Options) -> None:
        self._task = task
        self.net, self.params, self.times = task.net, options.params, options.times
        self.until = None if options.until == math.inf else options.until
        self.kind, self.n_markings, self.error = "Markov", 0, 0.0
        self.methods: tuple[str, ...] = ()
        self.notes: dict[str, str] = {}
        self._values: dict[str, float] = {}
        self._curves: dict[str, np.ndarray] = {}
        self._samples: dict[str, np.ndarray] = {}

    @cached_property
    def _whole(self) -> Process:
        """The process that is cut nowhere and forgets no place, which the measures may never need."""
        return Process(self._task, (), whole=True)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_whole"}

    def __getitem__(self, name: Any) -> float:
        return _by_name("measure", self._values)[name]

    def __contains__(self, name: object) -> bool:
        return getattr(name, "name", name) in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __bool__(self) -> bool:
        return True

    @property
    def curves(self) -> Mapping[str, np.ndarray]:
        return _by_name("curve", self._curves)

    @property
    def samples(self) -> Mapping[str, np.ndarray]:
        return _by_name("sample", self._samples)

    @cached_property
    def markings(self) -> np.ndarray:
        """The tangible markings: a row for each, and a column for each place of `net.places`."""
        graph = self._whole.graph
        return graph.tokens(~graph.vanishing)

    @cached_property
    def generator(self) -> sparse.csr_array:
        """The generator of a Markov net over `markings`, with the vanishing markings eliminated."""
        return self._whole.markov.generator()

    @cached_property
    def initial(self) -> np.ndarray:
        """The probability of each of `markings` at time 0, for a Markov net."""
        return self._whole.markov.start.copy()

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The probability of each of `markings` at `until`, or its share of time in the long run."""
        process = self._whole
        if self.until is None:
            return process.limit.long_run.uses[~process.graph.vanishing]
        chain = process.markov
        return transient(chain.rates, chain.start, np.array([self.until]), None, self._task.progress).at[0]

    def to_dict(self) -> dict[str, Any]:
        """Return what `to_json` writes. A number that is not finite is None."""
        return json.loads(self.to_json())

    def _sheet(self) -> Sheet:
        span = "in the long run" if self.until is None else f"until {self.until:g}"
        facts = {
            "kind": self.kind, "methods": self.methods, "error": self.error, "markings": self.n_markings,
            "until": self.until, "params": self.params,
        }  # fmt: skip
        if self.times is not None:
            facts |= {"times": self.times, "curves": self._curves, "samples": self._samples}
        return Sheet(
            f"Exact {span}: {self.kind}, {counted(self.n_markings, 'marking')}",
            ["measure", "value"],
            list(self._values.items()),
            facts,
            [f"{name}: {note}" for name, note in self.notes.items()],
        )

    def _display(self) -> Sheet:
        sheet = self._sheet()
        return sheet._replace(rows=[(name, f"{value:.10g}") for name, value in sheet.rows])


def _by_name(what: str, values: Mapping[str, V]) -> ByName[V]:
    return ByName(what, values, lambda name, _: values[name])  # type: ignore[arg-type]
