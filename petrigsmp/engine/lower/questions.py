"""What a run is asked: measures, a stop condition and what to sample, by the names that results will have."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from petrigsmp.common.errors import NetError, brief, suggestion, unknown
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import ONE, Expr, Name, as_expr
from petrigsmp.net.families.subscripts import Family, Member, Over
from petrigsmp.net.families.unfolding import Unfolded
from petrigsmp.net.measures import Measure, as_measure
from petrigsmp.net.net import Net, folded, unfolded

_WORDS = re.compile(r"[\w. ]+")  # text that may be meant as a name


class Questions(NamedTuple):
    """What is asked of a run. None stands for the default measures, no stop condition, and no samples."""

    measures: dict[str, Measure] | None = None
    stop: Expr | None = None
    observe: dict[str, Expr] | None = None

    @property
    def key(self) -> Any:
        measures, observe = (None if part is None else tuple((name, x.key) for name, x in part.items())
                             for part in (self.measures, self.observe))  # fmt: skip
        return measures, observe, None if self.stop is None else self.stop.key


def named_measures(measures: Any, net: Net) -> dict[str, Measure] | None:
    """Return a `measures` argument as a mapping by name. One or a list of them are named by their text."""
    if measures is None:
        return None
    if not isinstance(measures, Mapping):
        several = isinstance(measures, Iterable) and not isinstance(measures, str)
        measures = {str(item): item for item in (measures if several else [measures])}
    named = {}
    for key, measure in measures.items():
        name = getattr(key, "name", key)
        if not isinstance(name, str):
            raise NetError(f"the name of a measure must be text, not {brief(repr(key))}")
        try:
            named[name] = _measure_of(net, measure)
        except NetError as error:
            raise NetError(f"measure {name!r}: {error}") from None
    return named


def _measure_of(net: Net, given: Any) -> Measure:
    """Text that names one of the net's own measures is that measure, unless it names a place or parameter."""
    if isinstance(given, str):
        for named in (folded(net), unfolded(net)):
            if given in named.places or given in named.params:
                break
            if given in named.measures:
                return named.measures[given]
        if _WORDS.fullmatch(given) and suggestion(given, folded(net).measures):
            try:
                Checker(folded(net), strict=False).expr(given, "", ("flow",))
            except NetError:
                raise unknown("measure", given, folded(net).measures) from None
    return as_measure(given)


def default_measures(net: Net) -> dict[str, Measure]:
    """Return the net's own measures or, if it has none, each place's mean and each event's throughput."""
    net = unfolded(net)
    if net.measures:
        return dict(net.measures)
    means: dict[str, Measure] = {name: kinds.Mean(Name(name)) for name in net.places}
    return means | {name: kinds.Throughput(name) for name in net.events}


def named_expressions(observe: Any, net: Net) -> dict[str, Expr]:
    """Return an `observe` argument as a mapping by name. Left out, it is every place."""
    net = unfolded(net)
    if observe is None:
        return {name: Name(name) for name in net.places}
    if not isinstance(observe, Mapping):
        several = isinstance(observe, Iterable) and not isinstance(observe, str | Family)
        whole = folded(net).places
        items = [whole.get(x, x) if isinstance(x, str) else x for x in (observe if several else [observe])]
        items = [member for x in items for member in _members(x, folded(net))]
        observe = {str(x.name if isinstance(x, Name | Member) else x): x for x in items}
    return {
        name: Name(item) if isinstance(item, str) and item in net.places else as_expr(item)
        for name, item in observe.items()
    }


def _members(item: Any, net: Net) -> Iterable[Any]:
    if not isinstance(item, Family):
        return [item]
    return net._members_of(item.name) if isinstance(net.places.get(item.name), Family) else item


def in_names_of(net: Net, questions: Questions) -> Questions:
    """Return questions without families, in the names of the unfolded net."""
    measures, stop, observe = questions
    net = unfolded(net)
    if not isinstance(net, Unfolded):
        exprs = [
            *(x for measure in (measures or {}).values() for x in measure.args),
            *(observe or {}).values(),
        ]
        if not any(
            isinstance(x, Member | Over)
            for expr in (*exprs, ONE if stop is None else stop)
            for x in expr.walk()
        ):
            return questions
    check = Checker(net, strict=False)

    def rows(name: str, measure: Measure) -> Iterable[tuple[str, Measure]]:
        return (
            net.rows(name, measure) if isinstance(net, Unfolded) else [(name, check.measure(measure, name))]
        )

    return Questions(
        measures and {row: x for name, measure in measures.items() for row, x in rows(name, measure)},
        None if stop is None else check.expr(stop, "stop", ("flow",)),
        observe and {name: _observed(name, x, net, check) for name, x in observe.items()},
    )


def _observed(name: str, expr: Expr, net: Net, check: Checker) -> Expr:
    is_place = type(expr) is Name and expr.name in net.places
    return expr if is_place else check.expr(expr, f"observe {name!r}", ("flow",))
