"""The measures that follow the length of a queue that has no limit.

A delay S lets a backlog of about S build up, which takes about S to clear. Such a measure so gains about S^2,
and its average has a finite variance only if S has a fourth moment (Daley, 1968, for the single server).
"""

from __future__ import annotations

from collections.abc import Container
from contextlib import suppress

from petrigsmp.common.errors import AnalysisError
from petrigsmp.net.expr import COMPARISONS, Expr, Name
from petrigsmp.net.measures import Distribution, Measure, Tally
from petrigsmp.net.net import Net


def following_a_backlog(net: Net, measures: dict[str, Measure], params: dict[str, float]) -> list[str]:
    """Return the names of the measures that grow with a place for which no limit is known."""
    if not (unlimited := _unlimited_places(net, params)):
        return []

    def follows(term: Measure) -> bool:
        if isinstance(term, Distribution) or getattr(term, "quantile", None) is not None:
            return False
        return any(
            _grows(arg, unlimited) for arg in (term.args[:1] if isinstance(term, Tally) else term.args)
        )

    return [name for name, measure in measures.items() if any(map(follows, measure.terms()))]


def _unlimited_places(net: Net, params: dict[str, float]) -> set[str]:
    from petrigsmp.exact.structure.semiflows import invariants

    places = {name for name, place in net.places.items() if place.capacity is None}
    for event in net.events.values():
        places -= event.inhibitors.keys() & event.outputs.keys()
    with suppress(AnalysisError):
        places.difference_update(*invariants(net, params=params).places)
    return places


def _grows(expr: Expr, places: Container[str]) -> bool:
    """The time counts too, as a difference of times is a wait."""
    if isinstance(expr, Name):
        return expr.name in places
    op = getattr(expr, "op", "")
    if op == "min":
        return all(_grows(arg, places) for arg in expr.args)
    return op == "time" or (op not in COMPARISONS and any(_grows(arg, places) for arg in expr.args))
