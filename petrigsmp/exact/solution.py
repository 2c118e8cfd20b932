"""What the exact solver found."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from petrigsmp.common.by_name import ByName
from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.exact.evaluation import Request, evaluate
from petrigsmp.exact.process import Process
from petrigsmp.exact.rewards.transient import probabilities
from petrigsmp.exact.states.explorer import TooManyMarkings
from petrigsmp.exact.wording import counted
from petrigsmp.net.expr import ZERO

V = TypeVar("V")


class Solution(Tabular, Mapping[str, float]):
    """Exact answers: a mapping from each measure's name to its expected value.

    Attributes
    ----------
    kind
        What the net was solved as: "Markov", "phase-type", "semi-Markov" or "Markov regenerative".
    methods
        Those that it took, such as "phases", "symmetry", "elimination", "renewal equation" or "projection".
    approximation
        Which delays were fitted by `phases`. It is empty if the answers are exact.
    error
        The relative error that stopping an iteration, a series or a projection can have left in a measure
        whose expression has one sign. It is 0 after an elimination, which is exact but for rounding. With
        fitted delays it is an estimate, for the worst of the values and of the points of the curves.
    errors, curve_errors
        The same as an absolute error, for each value and for each point of each curve.
    lost
        The probability that a run of an unbounded net leaves the markings that were solved.
    n_markings
        The size of the largest state space that was searched, in which each phase counts. Under a symmetry
        it counts the orbits, though `markings` lists every marking.
    until, times
        The end of the runs, or None for the long run; and the times of the curves, or None.
    curves
        Each measure's values for runs that end at each of `times`.
    samples
        The expected values at `times` of each place, or of what was given to `observe`.
    notes
        Why a value is infinite or NaN, by the measure's name.
    """

    def __init__(self, request: Request, times: np.ndarray | None) -> None:
        self._request = request
        self.net, self.params, self.times = request.net, request.params, times
        self.until = None if request.ends is None else float(request.ends[-1])
        self.kind, self.approximation, self.n_markings, self.error, self.lost = "Markov", "", 0, 0.0, 0.0
        self.methods: tuple[str, ...] = ()
        self.notes: dict[str, str] = {}
        self._values: dict[str, float] = {}
        self._errors: dict[str, float] = {}
        self._curves: dict[str, np.ndarray] = {}
        self._curve_errors: dict[str, np.ndarray] = {}
        self._samples: dict[str, np.ndarray] = {}

    @cached_property
    def _whole(self) -> Process:
        """The process that is cut only by `stop` and forgets no place, which the measures may never need."""
        try:
            whole = evaluate(self._request, None).whole
        except TooManyMarkings as error:
            if "symmetry" not in self.methods:
                raise
            raise TooManyMarkings(
                "markings, probabilities and the generator list every marking, not one for each orbit, and "
                "there are too many; ask for a Distribution of a total instead"
            ) from error
        assert whole is not None
        return whole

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

    @property
    def errors(self) -> Mapping[str, float]:
        return _by_name("measure", self._errors)

    @property
    def curve_errors(self) -> Mapping[str, np.ndarray]:
        return _by_name("curve", self._curve_errors)

    @cached_property
    def _markings(self) -> tuple[np.ndarray, np.ndarray]:
        """The markings of the user's places, and which of them each tangible state of the process has."""
        graph, width = self._whole.graph, len(self.net.places)
        tokens = graph.tokens(~graph.vanishing)
        if tokens.shape[1] == width:
            return tokens, np.arange(len(tokens))
        _, first, which = np.unique(tokens[:, :width], axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return tokens[first[order], :width], np.argsort(order)[which]

    @property
    def markings(self) -> np.ndarray:
        """The tangible markings: a row for each, and a column for each place of `net.places`."""
        return self._markings[0]

    @cached_property
    def generator(self) -> sparse.csr_array:
        """The generator of a Markov net over `markings`, with the vanishing markings eliminated."""
        if len(self.markings) < len(self._markings[1]):
            raise AnalysisError("a generator needs a Markov net, but this one has phases beside its markings")
        return self._whole.markov.generator()

    @cached_property
    def initial(self) -> np.ndarray:
        """The probability of each of `markings` at time 0, for a Markov or phase-type net."""
        return np.bincount(self._markings[1], self._whole.markov.start)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The probability of each of `markings` at `until`, or its share of time in the long run."""
        process = self._whole
        if self.until is None:
            chances = process.limit.long_run.uses[~process.graph.vanishing]
        else:
            chances = probabilities(process, self.until)
        return np.bincount(self._markings[1], chances)

    def to_dict(self) -> dict[str, Any]:
        """Return what `to_json` writes. A number that is not finite is None."""
        return json.loads(self.to_json())

    def _curve_columns(self) -> dict[str, Mapping[str, np.ndarray]]:
        return {"value": self._curves, **({"error": self._curve_errors} if self.approximation else {})}

    def _sheet(self) -> Sheet:
        facts = {
            "kind": self.kind, "methods": self.methods, "error": self.error, "markings": self.n_markings,
            "until": self.until, "params": self.params,
        }  # fmt: skip
        ends = [] if self.until is None else [f"{self.until:g}"]
        if self._request.stop is not ZERO:
            facts["stop"] = str(self._request.stop)
            ends.append(str(self._request.stop))
        if self.times is not None:
            facts |= {"times": self.times, "curves": self._curves, "samples": self._samples}
        notes = [f"{name}: {note}" for name, note in self.notes.items()]
        if self.lost:
            facts["lost"] = self.lost
            notes.append(f"The runs that leave these markings have probability {self.lost:.1g}.")
        span = f"until {' or '.join(ends)}" if ends else "in the long run"
        heading = f"{span}: {self.kind}, {counted(self.n_markings, 'marking')}"
        if not self.approximation:
            return Sheet(f"Exact {heading}", ["measure", "value"], list(self._values.items()), facts, notes)
        facts |= {} if self.times is None else {"curve_errors": self._curve_errors}
        rows = [(name, value, self._errors[name]) for name, value in self._values.items()]
        sheet = Sheet(f"Solved {heading}", ["measure", "value", "error"], rows, facts, notes)
        return sheet.marked(self.approximation)

    def _display(self) -> Sheet:
        sheet = self._sheet()
        if self.approximation:
            return sheet._replace(rows=[(name, value, f"{error:.2g}") for name, value, error in sheet.rows])
        return sheet._replace(rows=[(name, f"{value:.10g}") for name, value in sheet.rows])


def _by_name(what: str, values: Mapping[str, V]) -> ByName[V]:
    return ByName(what, values, lambda name, _: values[name])  # type: ignore[arg-type]
