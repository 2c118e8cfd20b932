"""Writing a net as SBML level 3 version 2, with amounts in molecules."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import and_

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.formats.expressible import cannot_express
from petrigsmp.formats.report import At
from petrigsmp.formats.sbml.laws import needs
from petrigsmp.formats.sbml.mathml_writer import math_element
from petrigsmp.formats.xml.markup import DECLARATION, identifiers, start_tag
from petrigsmp.net import fn
from petrigsmp.net.delays import Deterministic, Exponential, Hazard, Immediate
from petrigsmp.net.effects import Change, outcomes, shifts
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Name, Op, constant, total
from petrigsmp.net.memoryless import can_change, why_not_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.syntax.printer import format_number

_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_ROOT = {"xmlns": "http://www.sbml.org/sbml/level3/version2/core", "level": 3, "version": 2}
_LISTS = ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")


def sbml_lines(net: Net) -> list[str]:
    """Return the lines of a net's SBML file."""
    writer = _Writer(net.unfold() if net.indices or net.parts else net)
    named = {"name": net.name} if net.name else {}
    lines = [DECLARATION, start_tag("sbml", _ROOT)]
    lines.append("  " + start_tag("model", named | {"substanceUnits": "item", "extentUnits": "item"}))
    for title, items in writer.lists.items():
        lines += _indented(_indented(_listed(title, items)))
    return [*lines, "  </model>", "</sbml>"]


def _refusal(what: str) -> FormatError:
    return cannot_express("SBML", what)


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _element(tag: str, attributes: Mapping[str, object], *lines: str) -> list[str]:
    if not lines:
        return [start_tag(tag, attributes, "/>")]
    return [start_tag(tag, attributes), *_indented(list(lines)), f"</{tag}>"]


def _listed(title: str, lines: list[str]) -> list[str]:
    return _element(f"listOf{title}", {}, *lines) if lines else []


class _Writer:
    def __init__(self, net: Net) -> None:
        self.net, self.params = net, {name: param.value for name, param in net.params.items()}
        definitions = {
            key: x for key, x in net._annotations.get("definitions", {}).items() if not net._has_node(key)
        }
        self.ids = identifiers([*net.places, *net.params, *net.events, *definitions], _ID)
        self.taken = set(self.ids.values())
        self.lists: dict[str, list[str]] = {title: [] for title in _LISTS}
        self.ranks = sorted({(event.immediate, event.priority) for event in net.events.values()})
        self.compartment = self._new_id("compartment")
        self._add("Compartments", "compartment", {"id": self.compartment, "size": 1, "constant": True})
        for name, value in self.params.items():
            text = format_number(value).replace("math.inf", "INF")
            self._add("Parameters", "parameter", self._named(name) | {"value": text, "constant": True})
        for name, place in net.places.items():
            with At(None, "place", name):
                self._species(place)
        for name, expr in definitions.items():
            self._add("Parameters", "parameter", self._named(name) | {"constant": False})
            self._add("Rules", "assignmentRule", {"variable": self.ids[name]}, self._math(expr))
        for name, event in net.events.items():
            with At(None, "event", name):
                if event.cases:
                    raise _refusal("cases")
                if type(event.delay) in (Exponential, Hazard):
                    self._reaction(event)
                elif type(event.delay) in (Immediate, Deterministic):
                    self._event(event)
                else:
                    raise _refusal("a joint" if event.members else f"the delay {type(event.delay).__name__}")

    def _add(self, title: str, tag: str, attributes: Mapping[str, object], *lines: str) -> None:
        self.lists[title] += _element(tag, attributes, *lines)

    def _new_id(self, wanted: str) -> str:
        while wanted in self.taken or wanted in self.ids:
            wanted += "_"
        self.taken.add(wanted)
        self.ids[wanted] = wanted
        return wanted

    def _named(self, name: str, label: str | None = None) -> dict[str, object]:
        shown = label or name
        return {"id": self.ids[name]} | ({} if shown == self.ids[name] else {"name": shown})

    def _math(self, expr: Expr) -> str:
        return math_element(expr, self.ids)

    def _species(self, place: Place) -> None:
        name = place.name
        if place.holds is not None:
            raise _refusal("tokens with identity")
        if name in self.net.flows or name in self.net.schedules:
            raise _refusal("a flow" if name in self.net.flows else "a schedule")
        if place.tokens.uses("draw"):
            raise _refusal("a random initial marking")
        attributes = {
            "compartment": self.compartment,
            "initialAmount": format_number(evaluate(place.tokens, self.params)),
            "hasOnlySubstanceUnits": True,
            "boundaryCondition": place.real,
            "constant": False,
        }
        self._add("Species", "species", self._named(name, place.label) | attributes)
        if constant(place.tokens) is None:
            self._add(
                "InitialAssignments",
                "initialAssignment",
                {"symbol": self.ids[name]},
                self._math(place.tokens),
            )

    def _conditions(self, event: Event, law: Expr = ONE) -> Iterator[Expr]:
        """Yield what must hold for an event to be enabled, apart from where its law is 0 anyway."""
        divides = any(
            getattr(x, "op", "") in ("/", "**") and not is_fixed(x.args[1], self.params) for x in law.walk()
        )
        for name, count in (*event.inputs.items(), *event.tests.items()):
            number = None if divides or self.net.places[name].real else constant(count)
            if number is None or not needs(law, name, number, {}):
                yield Name(name) >= count
        yield from (Name(name) < count for name, count in event.inhibitors.items())
        if event.guard is not None:
            yield event.guard
        for name, change in outcomes(event)[0].items():
            if change.could_pass(place := self.net.places[name]):
                yield _new_value(name, change) <= place.capacity  # type: ignore[arg-type, operator]

    def _reaction(self, event: Event) -> None:
        if shifts(event) is None:
            raise _refusal("a reaction with assign, or with a multiplicity that is a formula")
        if any(self.net.places[name].real for name in (*event.inputs, *event.outputs)):
            raise _refusal("a reaction that changes a real place")
        if isinstance(event.delay, Hazard):
            if event.delay.uses("age"):
                raise _refusal("a hazard that reads age()")
        elif reason := why_not_memoryless(event, self.net.places):
            raise _refusal(f"a reaction that {reason}")
        factors = [event.speed, _clocks(event)]
        law: Expr = reduce(Expr.__mul__, [x for x in factors if constant(x) != 1], event.delay.rate)  # type: ignore[attr-defined]
        if conditions := list(self._conditions(event, law)):
            law = fn.where(reduce(and_, conditions), law, ZERO)
        lines = []
        for title, arcs in (("Reactants", event.inputs), ("Products", event.outputs)):
            references = [
                start_tag(
                    "speciesReference",
                    {"species": self.ids[name], "stoichiometry": count, "constant": True},
                    "/>",
                )
                for name, count in arcs.items()
            ]
            lines += _listed(title, references)
        read = [name for name in law.names if name in self.net.places]
        modifiers = [
            self.ids[name] for name in read if name not in event.inputs and name not in event.outputs
        ]
        lines += _listed(
            "Modifiers", [start_tag("modifierSpeciesReference", {"species": x}, "/>") for x in modifiers]
        )
        lines += _element("kineticLaw", {}, self._math(law))
        self._add(
            "Reactions", "reaction", self._named(event.name, event.label) | {"reversible": False}, *lines
        )

    def _event(self, event: Event) -> None:
        """Add an event that is not persistent, which is SBML's word for a clock that disabling discards."""
        unusual = {
            "a weight": constant(event.weight) != 1,
            "a speed": constant(event.speed) != 1,
            "several servers": constant(event.servers) != 1,
            f'memory="{event.memory}"': event.memory != "enabling",
            "a first delay": event.first is not None,
            "a delay that follows the marking": event.on_change != "keep"
            and can_change(event.delay, self.net.places),
        }
        if feature := next((key for key, is_used in unusual.items() if is_used), None):
            raise _refusal(f"{feature} on an event that is not exponential")
        # SBML triggers only where a condition turns true, so it is made false for a moment by each firing.
        fired = Name(self._new_id(f"{self.ids[event.name]}_fired"))
        self._add("Parameters", "parameter", {"id": fired.name, "value": 0, "constant": False})
        trigger = reduce(and_, self._conditions(event), fired == 0)
        values = {name: _new_value(name, change) for name, change in outcomes(event)[0].items()}
        rank = self.ranks.index((event.immediate, event.priority))
        delay = [] if event.immediate else _element("delay", {}, self._math(event.delay.args[0]))
        self._add_event(
            self._named(event.name, event.label), trigger, rank, values | {fired.name: ONE}, delay
        )
        again = {"id": self._new_id(f"{self.ids[event.name]}_again")}
        self._add_event(again, fired == 1, len(self.ranks), {fired.name: ZERO}, [])

    def _add_event(
        self,
        named: Mapping[str, object],
        trigger: Expr,
        rank: int,
        values: Mapping[str, Expr],
        delay: list[str],
    ) -> None:
        assignments = [
            line
            for name, value in values.items()
            for line in _element("eventAssignment", {"variable": self.ids[name]}, self._math(value))
        ]
        self._add(
            "Events",
            "event",
            {**named, "useValuesFromTriggerTime": False},
            *_element(
                "trigger", {"initialValue": False, "persistent": False}, math_element(trigger, self.ids, True)
            ),
            *delay,
            *_element("priority", {}, self._math(Const(float(rank)))),
            *_listed("EventAssignments", assignments),
        )


def _new_value(name: str, change: Change) -> Expr:
    if change.assigned is not None:
        return change.assigned
    value = total([Name(name), *change.given, *[Const(change.shift)] * bool(change.shift)])
    return value if change.taken is None else Op("-", [value, change.taken])


def _clocks(event: Event) -> Expr:
    """Return how many clocks an enabled event with constant inputs runs."""
    if constant(event.servers) == 1:
        return ONE
    counts = {name: count for name, count in event.inputs.items() if constant(count)}
    limits = [Name(name) if constant(n) == 1 else fn.floor(Name(name) / n) for name, n in counts.items()] or [
        ONE
    ]
    return fn.min(limits if constant(event.servers) == math.inf else [event.servers, *limits])
