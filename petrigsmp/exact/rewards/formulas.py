"""The limit of a formula of measures, as the runs grow longer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from petrigsmp.engine.interface.runtime import Column, columns_read, formula_value
from petrigsmp.net.measure_arithmetic import Formula, degree_in_time
from petrigsmp.net.measures import Measure


def limit_of(
    formula: Measure, columns: Sequence[Measure], values: Mapping[int, float], rates: Mapping[int, float]
) -> float:
    """Return a formula of long-run values. A ratio of totals that grow for ever is that of their `rates`."""

    def degree(part: Measure) -> float | None:
        return degree_in_time(part.with_terms(lambda x: columns[x.index] if columns_read(x) else x))

    if isinstance(formula, Formula) and all(degree(each) == 0 for each in formula.operands):
        parts = [limit_of(each, columns, values, rates) for each in formula.operands]
        return float(formula_value(Formula(formula.op, list(map(Column, range(len(parts))))), parts))
    grows = degree(formula) == 0 and any(rates.get(k) for k in columns_read(formula))
    return float(formula_value(formula, {**values, **rates} if grows else values))
