"""The mean of a place that only counts firings, which then need not be part of the marking."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce

from petrigsmp.exact.states.explorer import counters
from petrigsmp.net.effects import outcomes, shifts
from petrigsmp.net.expr import Const, Name, Op, constant
from petrigsmp.net.measure_arithmetic import Constant, Formula, combined
from petrigsmp.net.measures import Count, Final, Measure
from petrigsmp.net.net import Net


class Counters:
    """The places that nothing reads, and to which each firing of an event adds the same."""

    def __init__(self, net: Net) -> None:
        self._net, unread = net, counters(net)
        self._gains = defaultdict[str, dict[str, float]](dict)
        if not unread or any(event.members for event in net.events.values()):
            return  # the count of a joint's member includes firings without its effect
        irregular = {name for name in unread if constant(net.places[name].tokens) is None}
        for event in net.events.values():
            if (gains := shifts(event)) is None:
                irregular.update(*outcomes(event))
            for name in unread.intersection(gains or ()):
                self._gains[name][event.name] = (gains or {})[name]
        for name in irregular:
            self._gains.pop(name, None)

    def as_counts(self, term: Measure) -> Measure:
        """Return a `Final` that is linear in such places by way of counts, and any other term as it is."""
        if not isinstance(term, Final) or self._gains.keys().isdisjoint(term.expr.names):
            return term
        expr = term.expr
        if isinstance(expr, Name):
            gains = self._gains[expr.name].items()
            counts = (Formula("*", [Constant(Const(x)), Count(event)]) for event, x in gains)
            return Formula("+", [Constant(self._net.places[expr.name].tokens), *counts])
        if not isinstance(expr, Op):
            return term
        varies = [not self._net.places.keys().isdisjoint(arg.names) for arg in expr.args]
        is_scaled = (expr.op == "*" and sum(varies) == 1) or (expr.op == "/" and not varies[1])
        if not (is_scaled or expr.op in ("+", "-")):
            return term
        parts = (
            self.as_counts(Final(x)) if v else Constant(x) for x, v in zip(expr.args, varies, strict=True)
        )
        return reduce(lambda left, right: combined(expr.op, left, right), parts)
