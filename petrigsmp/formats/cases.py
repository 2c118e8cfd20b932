"""An event's cases as immediate events, which is how other tools say it.

The event puts a token in a new place, and one immediate event for each case competes for it, ahead of all
others. That parts one firing in two, so it is exact only where nothing can tell the marking in between.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.draft import annotate
from petrigsmp.formats.expressible import cannot_express
from petrigsmp.formats.report import At
from petrigsmp.formats.rewrite import new_name, without_events
from petrigsmp.net import fn
from petrigsmp.net.delays import Decision, Immediate
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import ONE, Const, Expr, constant
from petrigsmp.net.measures import Count, Final, Integral, Mean, Measure, Throughput
from petrigsmp.net.memoryless import can_change, is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_BLIND_TO_INSTANTS = (Mean, Integral, Final, Count, Throughput)


def without_cases(net: Net, format: str, measures: Mapping[str, Measure]) -> Net:
    """Return a net that behaves alike and has no cases. `measures` are those that must keep their values."""
    if not any(event.cases for event in net.events.values()):
        return net
    plain, observers = without_events(net), _Observers(net, measures)
    priority = 1 + max((event.priority for event in net.events.values() if event.immediate), default=0)
    added = []
    for name, event in net.events.items():
        if not event.cases:
            plain._add_like(event)
            continue
        with At(None, "event", name):
            try:
                _check_exact(event, net, observers)
                inhibitors = _inhibitors(event, net)
            except FormatError as error:
                raise cannot_express(format, f"cases {error}") from None
            choice = plain.place(new_name(f"{name}_choice", net, plain)).name
            plain._add_like(event, cases=(), outputs={**event.outputs, choice: 1}, inhibitors=inhibitors)
            for index, case in enumerate(event.cases, 1):
                if constant(case.weight) != 0:
                    added.append(new_name(f"{name}_case{index}", net, plain))
                    arcs = {"inputs": choice, "outputs": case.outputs}
                    plain.event(added[-1], Immediate(), weight=case.weight, priority=priority, **arcs)
    annotate(plain, [*net.silent, *added], net.final_markings)
    return plain


def _names(expressions: Iterable[Expr]) -> set[str]:
    return {name for expr in expressions for name in expr.names}


class _Observers:
    """By place, the events with a clock to lose and the measures that see markings which last no time."""

    def __init__(self, net: Net, measures: Mapping[str, Measure]) -> None:
        self.needing: dict[str, set[str]] = {}  # to these, more tokens can only be a help
        self.reading: dict[str, set[str]] = {}
        for name, event in net.events.items():
            if not event.immediate and not is_memoryless(event, net.places):
                bounded = [place for changes in outcomes(event) for place in changes]
                bounded = [place for place in bounded if net.places[place].capacity is not None]
                read = [*event.inhibitors, *bounded, *_names(_before_firing(event))]
                self._add(f"the clock of {name!r}", [*event.inputs, *event.tests], read)
        for name, measure in measures.items():
            if not all(isinstance(term, _BLIND_TO_INSTANTS) for term in measure.terms()):
                self._add(f"the measure {name!r}", (), _names(measure.args))

    def _add(self, observer: str, needed: Iterable[str], read: Iterable[str]) -> None:
        for table, places in ((self.needing, needed), (self.reading, read)):
            for place in places:
                table.setdefault(place, set()).add(observer)

    def of(self, lowered: set[str], first: set[str], second: set[str]) -> set[str]:
        """Return those to which the marking between two steps may be like neither that before nor after."""

        def among(table: dict[str, set[str]], places: set[str]) -> set[str]:
            return {observer for place in places for observer in table.get(place, ())}

        hindered = among(self.needing, lowered) | among(self.reading, first)
        late = among(self.reading, second)
        return hindered & (late | among(self.needing, second)) | late & among(self.needing, first)


def _before_firing(event: Event) -> list[Expr]:
    """Return the expressions that decide whether an event has clocks, and when they run out."""
    counts = [*event.inputs.values(), *event.tests.values(), *event.inhibitors.values()]
    return [*counts, *event.delay.args, event.servers, ONE if event.guard is None else event.guard]


def _check_exact(event: Event, net: Net, observers: _Observers) -> None:
    if isinstance(event.delay, Decision):
        raise FormatError("that a policy decides")
    if any(case.assign for case in event.cases):
        raise FormatError("with assign")
    changes = outcomes(replace(event, cases=()))[0]
    read = _names(expr for case in event.cases for expr in (case.weight, *case.outputs.values()))
    if changed := sorted(read & set(changes)):
        raise FormatError(f"that read {changed[0]!r}, which the event's own arcs change")
    lowered = {place for place, change in changes.items() if change.shift < 0 or change.taken is not None}
    given = {place for case in event.cases for place in case.outputs}
    disturbed, own = observers.of(lowered, set(changes), given), f"the clock of {event.name!r}"
    if not _loses_more_than_a_clock(event, net):
        disturbed.discard(own)
    elif any(
        own in observers.reading.get(place, ()) for place in given
    ):  # its next clock would start too soon
        disturbed.add(own)
    if disturbed:
        raise FormatError(f"where {min(disturbed)} would be affected by the marking before a case is picked")


def _loses_more_than_a_clock(event: Event, net: Net) -> bool:
    """Tell whether the marking in between matters to the event itself, whose due clock is spent anyway."""
    if constant(event.servers) == 1:
        return can_change(event.delay, net.places)
    is_bounded = any(
        net.places[place].capacity is not None for changes in outcomes(event) for place in changes
    )
    reads = any(name in net.places for name in _names(_before_firing(event)))
    return is_bounded or reads or bool(event.inhibitors or event.tests)


def _inhibitors(event: Event, net: Net) -> dict[str, Expr]:
    """Return an event's inhibitors, with one for each capacity that a case could pass."""
    inhibitors = dict(event.inhibitors)
    for case, changes in zip(event.cases, outcomes(event), strict=True):
        for name in case.outputs:
            place = net.places[name]
            if name not in changes or place.capacity is None or not changes[name].could_pass(place):
                continue
            shift, capacity = changes[name].shift, constant(place.capacity)
            limit = place.capacity if shift == 1 else fn.max(place.capacity - (shift - 1), 0)
            if capacity is not None:
                limit = Const(max(capacity - shift + 1, 0.0))
            if not changes[name].is_constant:
                raise FormatError(f"that could pass the capacity of {name!r} by an amount that varies")
            inhibitors[name] = _lesser(inhibitors.get(name, limit), limit)
    return inhibitors


def _lesser(a: Expr, b: Expr) -> Expr:
    if isinstance(a, Const) and isinstance(b, Const):
        return Const(min(a.value, b.value))
    return a if a.key == b.key else fn.min(a, b)
