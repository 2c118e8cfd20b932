"""The measures of one call, put together from what each process says of their terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from petrigsmp.common.by_name import row_name
from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.runtime import columns_of, columns_read, formula_slopes, formula_value
from petrigsmp.exact.process import Process
from petrigsmp.exact.rewards.formulas import limit_of
from petrigsmp.exact.rewards.long_run import LongRun
from petrigsmp.exact.rewards.transient import Sample, curves, shares_of
from petrigsmp.net.expr import Expr
from petrigsmp.net.measure_arithmetic import Constant, accumulates
from petrigsmp.net.measures import Distribution, Measure

T = TypeVar("T", Measure, Expr)


def _distinct(items: dict[str, T]) -> tuple[dict[str, T], dict[str, int]]:
    """Return the first of each set of equal items, and for every name which of those it has."""
    keys = {number: item.key for number, item in {id(item): item for item in items.values()}.items()}
    firsts: dict[Hashable, tuple[int, str]] = {}
    numbers = {name: firsts.setdefault(keys[id(x)], (len(firsts), name))[0] for name, x in items.items()}
    return {name: items[name] for _, name in firsts.values()}, numbers


class Answers:
    """Collects a value for each of `terms`: a number in the long run, and otherwise an array by time.

    Equal measures, of which a symmetry makes many, are worked out once.
    """

    def __init__(self, measures: dict[str, Measure]) -> None:
        measures, self._numbers = _distinct(measures)
        self.names = list(measures)
        columns, self._formulas = columns_of(measures)
        self._owners = [name for name, _ in columns]
        self._columns = [measure for _, measure in columns]
        self.terms = {k: x for k, x in enumerate(self._columns) if k not in self._formulas}
        self._distributions = {m: x for m, x in enumerate(measures.values()) if isinstance(x, Distribution)}
        self._in_formulas = {k for formula in self._formulas.values() for k in columns_read(formula)}
        self.values: dict[int, Any] = {}
        self._rates: dict[int, float] = {}
        self._notes: dict[int, str] = {}
        self._shares: dict[int, dict[float, Any]] = {}

    def in_the_long_run(self, process: Process, some: list[int]) -> None:
        long_run = LongRun(process)
        for k in some:
            try:
                if k in self._distributions:
                    self._shares[k] = long_run.shares(self._distributions[k])
                if k in self._in_formulas and accumulates(self.terms[k]):
                    self._rates[k] = long_run.rate(self.terms[k])
                if k >= len(self.names) and self._rates.get(k):
                    self.values[k] = math.copysign(math.inf, self._rates[k])
                    self._notes[k] = "a term grows for ever"
                else:
                    self.values[k], self._notes[k] = long_run.answer(self.terms[k])
            except AnalysisError as error:
                raise AnalysisError(f"measure {self._owners[k]!r}: {error}") from None

    def at_times(
        self, process: Process, some: list[int], observed: dict[str, Expr], times: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Work out some terms, and return the samples of what is observed."""
        observed, numbers = _distinct(observed)
        rows = [
            (k, row)
            for k in some
            if k in self._distributions
            for row in shares_of(process, self._distributions[k])
        ]
        asked = [(self._owners[k], x) for k, x in (*[(k, self.terms[k]) for k in some], *rows)]
        found = iter(curves(process, asked + [(name, Sample(x)) for name, x in observed.items()], times))
        self.values.update(zip(some, found, strict=False))
        for (k, row), curve in zip(rows, found, strict=False):
            if curve.any():
                self._shares.setdefault(k, {})[row.value] = curve
        samples = list(found)
        return {name: samples[k].copy() for name, k in numbers.items()}

    def rows(self, timed: bool) -> Iterator[tuple[str, Any, str]]:
        """Yield each name with its value, and a note if that is not finite."""
        for name, m in self._numbers.items():
            if m in self._shares:
                yield from ((row_name(name, value), share, "") for value, share in self._shares[m].items())
            elif m not in self._formulas:
                yield name, np.copy(self.values[m]), self._notes.get(m, "")
            else:
                formula = self._formulas[m]
                value = (
                    formula_value(formula, self.values)
                    if timed
                    else limit_of(formula, self._columns, self.values, self._rates)
                )
                notes = filter(None, map(self._notes.get, columns_read(formula)))
                is_finite = np.isfinite(np.ravel(value)[-1])
                note = "" if is_finite else next(notes, "it divides by 0, or no firing counts")
                if not timed and value == 0 and any(self._rates.get(k) for k in columns_read(formula)):
                    note = "a term grows for ever; divide it by Integral(1) for its rate"
                yield name, value, note

    def errors(self, of_term: Callable[[Measure, np.ndarray], Any]) -> Iterator[tuple[str, Any]]:
        """Yield each name with its absolute error, given that of a term. A formula's is to first order."""

        def error(k: int, value: Any) -> Any:
            size = np.abs(np.where(np.isfinite(value), value, 0.0))
            return 0.0 if isinstance(self._columns[k], Constant) else of_term(self._columns[k], size)

        columns = self.values | {k: rate for k, rate in self._rates.items() if rate}
        for name, m in self._numbers.items():
            if m in self._shares:
                yield from ((row_name(name, x), error(m, share)) for x, share in self._shares[m].items())
            elif m not in self._formulas:
                yield name, error(m, self.values[m])
            else:
                slopes = formula_slopes(self._formulas[m], columns).items()
                yield (
                    name,
                    sum(np.where(np.isfinite(x), np.abs(x), 0) * error(k, columns[k]) for k, x in slopes),
                )
