"""The mean of a place that only counts firings, which then need not be part of the marking."""

from __future__ import annotations

from collections import defaultdict

from petrigsmp.exact.states.explorer import counters
from petrigsmp.net.effects import outcomes, shifts
from petrigsmp.net.expr import Const, Name, constant
from petrigsmp.net.measure_arithmetic import Constant, Formula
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
        """Return the `Final` of such a place as a sum of counts, and any other term as it is."""
        if not (isinstance(term, Final) and isinstance(term.expr, Name) and term.expr.name in self._gains):
            return term
        name = term.expr.name
        gains = (Formula("*", [Constant(Const(x)), Count(event)]) for event, x in self._gains[name].items())
        return Formula("+", [Constant(self._net.places[name].tokens), *gains])
