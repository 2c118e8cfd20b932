"""The values that the kernel keeps for some measures, and the formulas that make the measures from those."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from petrigsmp.net.expr import ZERO, constant
from petrigsmp.net.measure_arithmetic import Constant, Formula, in_sums
from petrigsmp.net.measures import Distribution, Final, Measure


class Column(Measure):
    """A term of a formula that stands for a column."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        self.index = index

    @property
    def key(self) -> Hashable:
        return self.index


def columns_of(measures: Mapping[str, Measure]) -> tuple[list[tuple[str, Measure]], dict[int, Measure]]:
    """Return what each column holds, with the name of a measure that needs it, and the formulas by position.

    Column m is that of measure m, and is idle if that is a formula. The terms that no measure has follow.
    """
    expanded = [in_sums(measure) for measure in measures.values()]
    columns = [(name, _kept_for(measure)) for name, measure in zip(measures, expanded, strict=True)]
    positions = [m for m, measure in enumerate(expanded) if isinstance(measure, Formula)]
    known: dict[Hashable, int] = {x.key: m for m, (_, x) in enumerate(columns if positions else ())}

    def column(term: Measure) -> Measure:
        if isinstance(term, Constant) and constant(term.expr) is not None:
            return term
        if term.key not in known:
            known[term.key] = len(columns)
            columns.append((name, term))
        return Column(known[term.key])

    formulas = {}
    for m in positions:
        name = columns[m][0]
        formulas[m] = expanded[m].with_terms(column)
    return columns, formulas


def _kept_for(measure: Measure) -> Measure:
    if isinstance(measure, Distribution) and measure.final:
        return Final(measure.expr)
    return Constant(ZERO) if isinstance(measure, Formula) else measure
