"""A net as a reader finds it: nodes and arcs by id, in any order, each with its line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from petrigsmp.common.errors import FormatError, quoted, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.formats.report import At
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import Exponential, Together
from petrigsmp.net.effects import add_counts
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, binary, constant
from petrigsmp.net.families.indices import Axis, Index
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.measures import MeasureFamily
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Case
from petrigsmp.net.tokens.types import ORDERS

DEFAULT_DELAY = Exponential(rate=1)
NO_TIMING = "no timing, so each event without any is exponential with rate 1 and one server"
PLAIN_WORDS = ("normal", "regular", "standard", "ordinary", "arc", "flow", "directed", "undirected")
# What tools call the roles of arcs. None leaves it to the arc's direction.
ROLE_WORDS: dict[str, str | None] = {
    **dict.fromkeys(PLAIN_WORDS),
    **dict.fromkeys(("input", "in"), "input"),
    **dict.fromkeys(("output", "out"), "output"),
    **dict.fromkeys(("test", "read"), "test"),
    **dict.fromkeys(("inhibitor", "inhibition", "inhibit", "inhibitory", "tapninhibitor"), "inhibitor"),
    "reset": "reset",
}


class Node:
    """A place or an event. `options` collects the arguments of `Net.place` or `Net.event`."""

    __slots__ = ("id", "is_place", "label", "line", "name", "options")

    def __init__(self, id: Hashable, is_place: bool, line: int | None, label: str | None = None) -> None:
        self.id, self.is_place, self.line, self.label = id, is_place, line, label
        self.name = ""
        self.options: dict[str, Any] = {}

    @property
    def at(self) -> At:
        """Where it is, for messages."""
        return At(self.line, "place" if self.is_place else "event", self.name or self.id)

    def arcs(self, role: str) -> dict[Any, Expr]:
        """Return the event's arcs of a role, by the name of a place or by members of a family."""
        return self.options.setdefault(ROLES.get(role, "resets"), {})

    def require(self, condition: Expr) -> None:
        """Add a condition to the event's guard."""
        guard = self.options.get("guard")
        self.options["guard"] = condition if guard is None else binary("and", guard, condition)


class Draft:
    """Collects the parts of a net. `given` holds the caller's values for parameters."""

    def __init__(self, name: str, given: Mapping[str, float]) -> None:
        self.name, self.given = name, given
        self.nodes: dict[Hashable, Node] = {}
        self.params: dict[str, float] = {}
        self.written_out: set[str] = set()  # names that the caller may give, and that are no parameters
        self.indices: dict[str, Axis] = {}
        self.flows: dict[str, Any] = {}
        self.measures: dict[str, Any] = {}
        self.silent: list[str] = []
        self.final_markings: list[dict[str, int]] = []
        self.at = At(None, "the net")

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        given = {name: value for name, value in self.given.items() if name not in self.written_out}
        return self.params | given

    def add(self, node: Node) -> Node:
        """Add a node, whose id must be new."""
        first = self.nodes.setdefault(node.id, node)
        if first is not node:
            raise node.at.error(f"its id is already that of the node at line {first.line}")
        return node

    def choose_names(self) -> None:
        """Name each node that has no name: by its label where that is unique, else by its id."""
        nameless = [node for node in self.nodes.values() if not node.name]
        taken = {*self.params, *[node.name for node in self.nodes.values()]}
        uses = Counter([node.label for node in nameless])
        by_label, by_id = {}, []
        for node in nameless:
            if node.label and uses[node.label] == 1 and node.label not in taken:
                by_label[node.label] = node
            else:
                by_id.append(node)
        for node in by_id:  # the list grows where an id claims the name that a label had
            node.name = str(node.id)
            if node.name in by_label:
                by_id.append(by_label.pop(node.name))
        for label, node in by_label.items():
            node.name = label
        for node in nameless:
            if node.label == node.name or not node.label:
                node.label = None

    def ends(self, source: Hashable, target: Hashable) -> tuple[Node, Node, bool]:
        """Return the place and the event that an edge joins, and whether it starts at the place."""
        first, second = self.nodes.get(source), self.nodes.get(target)
        if first is None or second is None:
            raise FormatError(f"there is no place or event with the id {target if first else source!r}")
        if first.is_place == second.is_place:
            raise FormatError(
                f"it joins two {'places' if first.is_place else 'events'}, {first.name!r} and "
                f"{second.name!r}, so the graph is no Petri net"
            )
        return (first, second, True) if first.is_place else (second, first, False)

    def directed(self, source: Hashable, target: Hashable, role: str | None) -> tuple[Node, Node, str]:
        """Return the place, the event and the role of an arc. Without a role its direction gives it one."""
        place, event, from_place = self.ends(source, target)
        if role is None:
            role = "input" if from_place else "output"
        elif (role == "output") == from_place and role != "test":
            way = "an event to a place" if from_place else "a place to an event"
            raise FormatError(f"an arc with the role {role!r} must run from {way}")
        return place, event, role

    def arc(
        self,
        source: Hashable,
        target: Hashable,
        role: str | None,
        count: Expr = ONE,
        case: int | None = None,
        end: str | None = None,
    ) -> None:
        """Add an arc. Cases count from 1. `end` says which members, if the place is a family."""
        place, event, role = self.directed(source, target, role)
        if type(count) is Const and count.value < 0:
            raise FormatError(f"its multiplicity is negative: {count}")
        if case is None:
            arcs = event.arcs(role)
        elif role == "output" and 1 <= case <= len(event.options.get("cases", ())):
            arcs = event.options["cases"][case - 1].outputs
        else:
            raise FormatError(f"it is not an output of a case {case} of {event.name!r}")
        if (end := end or place.name) in arcs:
            if role in ("test", "inhibitor"):
                raise FormatError(f"it is a second {role} arc between them; keep one, with its multiplicity")
            count = add_counts(arcs[end], count)
        arcs[end] = count

    def build(self, begun: Net | None = None) -> Net:
        """Return the net. One that is `begun` already has what comes before the nodes."""
        net = Net(self.name) if begun is None else begun
        # The attributes of a networkx graph may hold expressions in the places of the net that it came from.
        net._check = Checker(net, strict=False)
        with self.at:
            for name, value in self.values.items():
                net.param(name, value)
            for name, axis in self.indices.items():
                if isinstance(axis, Index):
                    net.index(name, axis)
                else:
                    net.relation(name, axis.indices, axis.tuples)
        self._add_places(net)
        with self.at:
            for name, rate in self.flows.items():
                net.flow(name, rate)
        untimed = self._add_events(net)
        with self.at:
            for name, measure in self.measures.items():
                if isinstance(measure, MeasureFamily):
                    net.measure(name, measure.measure, over=measure.over)
                else:
                    net.measure(name, measure)
        net._check = Checker(net)
        self._check_given(net)
        annotate(net, self.silent, self.final_markings)
        if untimed:
            subject = (
                "the net has" if len(untimed) == len(net.events) else f"the events {quoted(untimed)} have"
            )
            warn(f"{subject} {NO_TIMING}")
        return net

    def _add_places(self, net: Net) -> None:
        """Add the places, and then the orders that are expressions, since those may read any place."""
        keyed = {}
        for node in self.nodes.values():
            if node.is_place:
                if node.options.get("order") not in (None, *ORDERS):
                    keyed[node], node.options["order"] = node.options["order"], "fifo"
                with node.at:
                    _add_place(net, node)
        for node, order in keyed.items():
            with node.at:
                net.replace(node.name, order=order)

    def _add_events(self, net: Net) -> list[str]:
        """Add the events, and return the names of those that have no delay."""
        untimed = []
        for node in self._events_in_order(net):
            options = node.options
            if "delay" not in options:
                untimed.append(node.name)
                options["delay"] = DEFAULT_DELAY
            for place in options.pop("resets", ()):  # the place is emptied before the outputs arrive
                options.setdefault("assign", {})[place] = options.get("outputs", {}).get(place, ZERO)
            with node.at:
                net.event(node.name, label=node.label, **options)
        return untimed

    def _events_in_order(self, net: Net) -> Iterator[Node]:
        """Yield the events as they came, except for a joint that came before a member."""
        late = []
        for node in self.nodes.values():
            delay = node.options.get("delay")
            if type(delay) is Together and not all(family_of(x) in net.events for x in delay.members):
                late.append(node)
            elif not node.is_place:
                yield node
        yield from late

    def _check_given(self, net: Net) -> None:
        """Refuse a value of the caller's for a name that the file neither declares nor uses."""
        extra = [name for name in self.values if name not in self.params]
        used = {name for expr in net._expressions() for name in expr.names} if extra else ()
        for name in extra:
            if name not in used:
                hint = suggestion(name, [known for known in net.params if known not in extra])
                raise FormatError(f"the net has no parameter named {name!r}{hint}")


def _add_place(net: Net, node: Node) -> None:
    if "values" not in node.options:
        net.place(node.name, label=node.label, **node.options)
        return
    options = {key: value for key, value in node.options.items() if key != "real"}
    if constant(options.get("tokens")) == 0:  # which tools write where a node lacks the attribute
        del options["tokens"]
    if stray := sorted(options.keys() - {"values", "period", "position", "over"}):
        raise FormatError(f"it is a schedule, so it takes no {stray[0]}")
    net.schedule(node.name, label=node.label, **options)


def annotate(net: Net, silent: Iterable[str], final_markings: list[dict[str, int]]) -> None:
    """Give a net its silent events and final markings, but for those whose nodes an edit has removed."""
    markings = [marking for marking in final_markings if marking.keys() <= net.places.keys()]
    if missing := [name for marking in final_markings for name in marking if name not in net.places]:
        warn(f"a final marking names {quoted(missing)}, and is dropped because the net has no such place")
    found = {
        "silent": frozenset(name for name in silent if name in net.events),
        "final_markings": tuple(marking for marking in markings if marking),
    }
    net._annotations = {key: value for key, value in found.items() if value}


def new_case(weight: Any, assign: Any) -> Case:
    """Return a case to which `Draft.arc` can add outputs."""
    return Case(weight, outputs={}, assign=assign)
