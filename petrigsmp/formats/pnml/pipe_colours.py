"""PIPE's nets with several colours of token. Transitions have no variables: each arc names its colours."""

from collections.abc import Iterator
from functools import cached_property

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.colours import multisets
from petrigsmp.formats.colours.classes import ColourClass
from petrigsmp.formats.colours.folding import Folding
from petrigsmp.formats.colours.formulas import added, compare
from petrigsmp.formats.colours.multisets import Multiset
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.dialect import arc_role
from petrigsmp.formats.pnml.pipe import REFERENCE, Pipe, counts_by_colour, declared_colours
from petrigsmp.formats.pnml.structure import Item, Structure
from petrigsmp.formats.report import short
from petrigsmp.formats.xml.document import attribute
from petrigsmp.net.expr import Const, Expr, constant

_LABELS = {"place": "initialMarking", "arc": "inscription"}


def colours_in_use(structure: Structure) -> list[str]:
    """Return the colours that a marking, an arc or a formula names, in the order of their declarations."""
    declared = declared_colours(structure)
    used = dict.fromkeys(_mentions(structure, declared))
    return [colour for colour in dict.fromkeys([*declared, *used]) if colour in used]


def _mentions(structure: Structure, declared: list[str]) -> Iterator[str]:
    texts = [attribute(element, "expression") for element in structure.others.get("definition", ())]
    for item in structure.all_items():
        with item.at:
            texts.append(text := item.text(_LABELS.get(item.at.what, "rate")))
            counts = counts_by_colour(text, declared) if item.at.what in _LABELS else {}
            yield from (
                colour for colour, count in counts.items() if colour and values.as_float(count or "0") != 0
            )
    yield from (match[3].strip() for text in texts for match in REFERENCE.finditer(text) if match[3])


class ColouredPipe(Pipe):
    """Each place is a family over the colours."""

    def __init__(self, structure: Structure, draft: Draft, dialect: str | None, colours: list[str]) -> None:
        super().__init__(structure, draft, dialect)
        self.positions = {colour: position for position, colour in enumerate(colours)}
        with draft.at:
            self.colours = ColourClass("colour", colours, False)
        self.capacities: dict[Node, Expr] = {}
        self.gains: dict[tuple[Node, Node], dict[str, list[Expr]]] = {}

    @cached_property
    def folding(self) -> Folding:
        """Made when the nodes have their names."""
        folding = Folding(self.draft, [self.colours])
        for node in self.draft.nodes.values():
            folding.declare(node, (self.colours,) if node.is_place else ())
        return folding

    def multiset(self, text: str) -> Multiset:
        parts = [Multiset((self.colours,))]
        for colour, formula in counts_by_colour(text, self.declared).items():
            if constant(count := self.whole(formula)) == 0:
                continue
            if (colour or "Default") not in self.positions:
                raise FormatError(f"{short(text)} does not say which colour it counts")
            parts.append(
                multisets.one(self.colours.colour(self.positions[colour or "Default"])).scaled(count)
            )
        return multisets.total(parts)

    def place(self, item: Item, node: Node) -> None:
        self.folding.mark(node, self.multiset(item.text("initialMarking")))
        if (capacity := self.capacity(item)) is not None:
            tokens = self.folding.size(self.multiset(item.text("initialMarking")))
            if constant(compare(">", tokens, capacity)):
                raise FormatError(f"its {tokens} tokens are more than its capacity of {capacity}")
            self.capacities[node] = capacity

    def tokens(self, place: Node, colour: str) -> Expr:
        if not colour:
            return self.folding.tokens(place)
        return self.folding.member(place, [self.colours.colour(self.positions[colour]).value])

    def capacity_of(self, place: Node) -> Expr:
        return self.capacities.get(place, Const(0.0))

    def arc(self, item: Item, source: str, target: str) -> None:
        place, event, role = self.draft.directed(source, target, arc_role(item))
        text = item.text("inscription")
        if role == "inhibitor" and (self.version == "pipe5" or not text):
            if text:
                self.ignore_weight(text)
            multiset = multisets.every((self.colours,))
        else:
            multiset = self.multiset(text or "1")
            if role == "inhibitor" and not multiset.terms:
                self.refuse_weight_of_0()
        self.folding.arc(source, target, role, multiset)
        if place in self.capacities and role in ("input", "output"):
            moved = self.gains.setdefault((place, event), {"input": [], "output": []})
            moved[role].append(self.folding.size(multiset))

    def finish(self) -> None:
        super().finish()
        for (place, event), moved in self.gains.items():  # a capacity bounds the total of all colours
            put, taken = added(moved["output"]), added(moved["input"])
            if constant(compare(">", put, taken)) != 0:
                event.require(self.folding.tokens(place) + put - taken <= self.capacities[place])
