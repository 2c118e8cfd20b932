"""The colour classes, variables and coloured constants of a GreatSPN net."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from petrigsmp.common.errors import FormatError, suggestion
from petrigsmp.formats import values
from petrigsmp.formats.colours.classes import Colour, ColourClass, Domain, check_colours
from petrigsmp.formats.colours.folding import Folding
from petrigsmp.formats.colours.multisets import Multiset
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.draft import Draft
from petrigsmp.formats.pnpro.colour_parser import ColourParser
from petrigsmp.formats.pnpro.parser import Value, reading
from petrigsmp.formats.pnpro.scope import WORD, Scope, at
from petrigsmp.formats.report import short
from petrigsmp.formats.xml.document import Element, attribute, local

_ORDER = re.compile(r"(ordered|unordered|circular|enum)\b(?=\s*+\w*+\s*+\{)")
_SUBCLASS = re.compile(r"\s*+(\w*+)\s*+\{([^{}]*+)\}\s*+(?:is\s++(\w++)\s*+)?(\+|\Z)")
_KINDS = ("color-class", "color-var", "place", "multiset")
_FORMULAS = ("guard", "delay", "weight", "priority", "nservers", "mult")


def is_coloured(declarations: list[Element], arcs: list[Element]) -> bool:
    """Tell whether a net makes any use of colours. One that only declares some is plain."""
    if any(attribute(element, "domain") for element in declarations if local(element) != "color-var"):
        return True
    names = {attribute(element, "name") for element in declarations if local(element).startswith("color-")}
    return bool(names) and any(
        not names.isdisjoint(WORD.findall(attribute(element, key)))
        for element in [*declarations, *arcs]
        for key in _FORMULAS
        if (key, attribute(element, "type").upper()) != ("delay", "GEN")  # whose x is no variable
    )


class ColouredScope(Scope):
    """A scope with colours. What sets the size of a class is no parameter, as the net has that size."""

    def __init__(self, draft: Draft, declarations: list[Element], assigned: Mapping[str, set[str]]) -> None:
        self.declared: dict[str, dict[str, Element]] = {kind: {} for kind in _KINDS}
        symbols = []
        for element in declarations:
            kind = local(element)
            if kind in ("constant", "template") and not attribute(element, "domain"):
                symbols.append(element)
            elif kind not in ("transition", "text-box"):
                table = self.declared.get(kind, self.declared["multiset"])
                if table.setdefault(attribute(element, "name"), element) is not element:
                    raise at(element).error("its name is not its own")
        self.classes: dict[str, ColourClass] = {}
        self.subclasses: dict[ColourClass, list[tuple[str, range]]] = {}
        self._positions: dict[ColourClass, dict[str, int]] = {}
        self._multisets: dict[str, Multiset | None] = {}  # None while one is being worked out
        self._is_ready = False
        definitions = [attribute(element, "definition") for element in self.declared["color-class"].values()]
        bounds = [inside for text in definitions for inside in re.findall(r"\{([^{}]*+)\}", text)]
        super().__init__(draft, symbols, assigned, [inside for inside in bounds if ".." in inside])

    def declare(self) -> None:
        for name, element in self.declared["color-class"].items():
            if "{" in (definition := attribute(element, "definition")):
                with at(element):
                    self._define_class(name, definition)
        self.folding, self._is_ready = Folding(self.draft, self.classes.values(), self.symbols), True
        for name, element in self.declared["place"].items():
            with at(element):
                self.folding.declare(self.draft.nodes[name], self.domain(attribute(element, "domain")))
        super().declare()

    def _define_class(self, name: str, definition: str) -> None:
        order = _ORDER.match(definition)
        start, labels, subclasses = order.end() if order else 0, list[str](), []
        while True:
            found = _SUBCLASS.match(definition, start)
            if found is None:
                raise FormatError(f"cannot read {short(definition)} as lists such as {{a, b}} or c{{1..N}}")
            first = len(labels)
            labels += self._colours(found[1], found[2])
            check_colours(len(labels))
            subclasses.append((found[3] or "", range(first, len(labels))))
            start = found.end()
            if not found[4]:
                break
        cyclic = order is not None and order[1] in ("ordered", "circular")
        colours = self.classes[name] = ColourClass(name, labels, cyclic)
        self.subclasses[colours] = subclasses
        self._positions[colours] = {label: position for position, label in enumerate(labels)}

    def _colours(self, prefix: str, inside: str) -> Iterable[str]:
        low, dots, high = inside.partition("..")
        if dots:
            first, last = (values.whole(evaluate(self.read(end).whole, {}), "a bound") for end in (low, high))
            check_colours(last - first + 1)
            return [f"{prefix}{number}" for number in range(first, last + 1)]
        labels = [label.strip() for label in inside.split(",")]
        if prefix or not all(map(WORD.fullmatch, labels)):
            raise FormatError(f"{short(f'{prefix}{{{inside}}}')} is no list of colours")
        return labels

    def domain(self, name: str) -> Domain:
        """Return the classes of a class or a product of classes, or none for no name."""
        element = self.declared["color-class"].get(name)
        is_product = element is not None and name not in self.classes
        names = attribute(element, "definition").split("*") if is_product else [name] if name else []
        return tuple(self._class(part.strip()) for part in names)

    def _class(self, name: str) -> ColourClass:
        if name not in self.classes:
            raise FormatError(
                f"there is no simple colour class {short(name)}{suggestion(name, self.classes)}"
            )
        return self.classes[name]

    def colour(self, name: str, expected: ColourClass | None) -> Colour | None:
        """Return the variable or the colour that has a name."""
        if (variable := self.declared["color-var"].get(name)) is not None:
            return self.folding.variable(name, name, self._class(attribute(variable, "domain")))
        for colours in [expected, *self._positions] if name not in self.symbols else ():
            if colours is not None and name in self._positions[colours]:
                return colours.colour(self._positions[colours][name])
        return None

    def colour_set(self, name: str) -> tuple[ColourClass, range] | None:
        """Return the class or the static subclass that has a name."""
        if name in self.classes:
            return self.classes[name], range(len(self.classes[name]))
        found = ((of, part) for of, parts in self.subclasses.items() for key, part in parts if key == name)
        return next(found, None) if name else None

    def is_multiset(self, name: str) -> bool:
        """Tell whether a "name" or "#place" is coloured."""
        return name in self.declared["multiset"] or (
            name.startswith("#") and self.draft.nodes.get(name[1:]) in self.folding.domains
        )

    def named_multiset(self, name: str) -> Multiset:
        """Return the marking of a coloured "#place", or a coloured constant."""
        if name.startswith("#"):
            return self.folding.marking(self.draft.nodes[name[1:]])
        element = self.declared["multiset"][name]
        if name not in self._multisets:
            self._multisets[name] = None
            with at(element), self.folding.binding(None):
                text = attribute(element, "value") or attribute(element, "last-binding")
                self._multisets[name] = self.multiset(text, self.domain(attribute(element, "domain")))
        if (multiset := self._multisets[name]) is None:
            raise at(element).error("it is defined by way of itself")
        return multiset

    def multiset(self, text: str, domain: Domain) -> Multiset:
        """Return the multiset that a text spells."""
        if text in ("", "0"):
            return Multiset(domain)
        with reading(text):
            parser = ColourParser(text, self, False)
            return parser.finished(parser.multiset(domain)).within(domain)

    def parse(self, text: str, density: bool) -> Value:
        if not self._is_ready:
            return super().parse(text, density)
        with reading(text):
            parser = ColourParser(text, self, density)
            return parser.finished(parser.operation(1))

    def finish(self) -> None:
        """Give each transition its variables."""
        self.folding.finish(list(self.declared["color-var"]).index)
