"""The declarations of a symmetric net: sorts, their constants and partitions, variables and operators."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from petrigsmp.common.errors import FormatError, suggestion
from petrigsmp.formats import values
from petrigsmp.formats.colours.classes import Colour, ColourClass, Domain
from petrigsmp.formats.colours.formulas import added, all_of, times
from petrigsmp.formats.colours.multisets import Multiset, Term, components
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute, local
from petrigsmp.net.expr import Const, Expr

BOOLEANS = ColourClass("bool", ["false", "true"], False)
_ENUMERATIONS = ("cyclicenumeration", "finiteenumeration")
_MOST_COMPONENTS = 32
_KINDS = {
    **dict.fromkeys(("namedsort", "partition", "arbitrarysort"), "sort"),
    **dict.fromkeys(("namedoperator", "feconstant", "partitionelement", "unparsed"), "operator"),
    "variabledecl": "variable",
}


class Partition(ColourClass):
    """A class whose colours are groups of those of another."""

    def __init__(self, name: str, whole: ColourClass, groups: list[tuple[str, list[int]]]) -> None:
        super().__init__(name, [label for label, _ in groups], False)
        self.whole, self.groups = whole, [positions for _, positions in groups]

    def is_like(self, other: ColourClass) -> bool:
        return self is other

    def group_of(self, colour: Colour) -> Colour:
        """Return the group that holds a colour."""
        if not colour.of.is_like(self.whole):
            raise FormatError(f"{self.name} is a partition of {self.whole.name}, not of {colour.of.name}")
        numbers = [times(Const(k + 1.0), colour.among(group)) for k, group in enumerate(self.groups)]
        return Colour(self, added([*numbers, Const(self.index.first - 1.0)]))

    def holds(self, group: Colour, colour: Colour) -> Expr:
        """Return the condition that a colour is in a group."""
        if isinstance(group.value, Const) and colour.of.is_like(self.whole) and not group.shift:
            return colour.among(self.groups[int(group.value.value) - self.index.first])
        return self.group_of(colour).compared("==", group)


def refined(multiset: Multiset, domain: Domain) -> Multiset:
    """Return a multiset in which a group stands for its colours, wherever a domain asks for those."""
    for k, (given, wanted) in enumerate(zip(multiset.domain, domain, strict=False)):
        if not isinstance(given, Partition) or given is wanted or not given.whole.is_like(wanted):
            continue
        finer = (*multiset.domain[:k], given.whole, *multiset.domain[k + 1 :])
        colour, terms = components(finer)[k], []
        for term in multiset.terms:
            group = term.colours[k]
            inside = given.holds(group, colour) if group else colour.among(chain(*given.groups))
            _, count, condition = term.given({k: given.group_of(colour).value})
            colours = (*term.colours[:k], None, *term.colours[k + 1 :])
            terms.append(Term(colours, count, all_of([condition, inside])))
        multiset = Multiset(finer, tuple(terms), multiset.defined)
    return multiset


def name_of(element: Element) -> str:
    """Return what a declaration is called."""
    return attribute(element, "name") or attribute(element, "id")


def only_child(element: Element) -> Element:
    """Return the one element inside another."""
    if len(element) != 1:
        raise FormatError(f"its <{local(element)}> holds {len(element)} elements, not one")
    return element[0]


class Declarations:
    """Finds declarations by id. A sort is a domain, in which nested products are flat and dots vanish."""

    def __init__(self, labels: Iterable[Element]) -> None:
        self._found: dict[str, dict[str, list[Element]]] = {"sort": {}, "operator": {}, "variable": {}}
        self._sorts: dict[Element, Domain | None] = {}  # None while one is being worked out
        self._constants: dict[Element, Colour] = {}
        elements = [element for label in labels for element in label.iter() if local(element) in _KINDS]
        for element in elements:
            self._found[_KINDS[local(element)]].setdefault(attribute(element, "id"), []).append(element)
        self.variables = [element for element in elements if local(element) == "variabledecl"]
        self.classes = [BOOLEANS]
        for element in elements:
            if local(element) in ("feconstant", "partitionelement") and element not in self._constants:
                self.sort(element.getparent())

    def find(self, kind: str, id: str) -> Element:
        """Return the declaration of a "sort", an "operator" or a "variable"."""
        found = self._found[kind].get(id)
        if not found:
            raise FormatError(f"no {kind} is declared as {short(id)}{suggestion(id, self._found[kind])}")
        if found[1:]:
            raise FormatError(f"the {kind} {short(id)} is declared again at line {found[1].sourceline}")
        return found[0]

    def constant(self, element: Element) -> Colour:
        """Return a constant of an enumeration, or a group of a partition."""
        if element not in self._constants:
            raise FormatError(f"the constant {short(name_of(element))} belongs to no sort")
        return self._constants[element]

    def sort(self, element: Element) -> Domain:
        """Return the domain that an element declares or names."""
        if element not in self._sorts:
            self._sorts[element] = None
            self._sorts[element] = self._sort(element)
        domain = self._sorts[element]
        if domain is None:
            raise FormatError(f"the sort {short(name_of(element))} is defined by way of itself")
        return domain

    def _sort(self, element: Element) -> Domain:
        tag, parent = local(element), element.getparent()
        name = name_of(parent) if local(parent) == "namedsort" else "colour"
        if tag == "usersort":
            return self.sort(self.find("sort", attribute(element, "declaration")))
        if tag in ("namedsort", "variabledecl"):
            return self.sort(only_child(element))
        if tag == "productsort":
            domain = tuple(colours for child in element for colours in self.sort(child))
            if len(domain) > _MOST_COMPONENTS:
                raise FormatError(f"the sort {short(name)} has more than {_MOST_COMPONENTS} components")
            return domain
        if tag in ("dot", "bool"):
            return (BOOLEANS,) if tag == "bool" else ()
        with At(element.sourceline, f"<{tag}>"):
            if tag == "finiteintrange":
                start, end = (values.whole(element.get(key, ""), f"its {key}") for key in ("start", "end"))
                return (ColourClass(name, range(start, end + 1), False),)
            if tag in _ENUMERATIONS:
                constants = _children(element, "feconstant")
                return self._class(ColourClass(name, _labels(constants), tag == _ENUMERATIONS[0]), constants)
            if tag == "partition" and len(element):
                return self._partition(element)
            raise FormatError("this sort is not supported; a symmetric net has finite sorts only")

    def _partition(self, element: Element) -> Domain:
        whole, parts = self.sort(element[0]), _children(element[1:], "partitionelement")
        groups = []
        for part in parts:
            ids = [attribute(child, "declaration") for child in _children(part, "useroperator")]
            colours = [self.constant(self.find("operator", id)) for id in ids]
            if any((colour.of,) != whole for colour in colours):
                raise FormatError(f"{short(name_of(part))} has a constant of another sort")
            groups.append([int(colour.ordinal.typical or 0) - 1 for colour in colours])
        positions = [position for group in groups for position in group]
        if len(whole) != 1 or len(set(positions)) < len(positions):
            raise FormatError("it must divide one enumeration into groups that do not overlap")
        named = list(zip(_labels(parts), groups, strict=True))
        return self._class(Partition(name_of(element), whole[0], named), parts)

    def _class(self, colours: ColourClass, constants: list[Element]) -> Domain:
        self.classes.append(colours)
        self._constants.update({element: colours.colour(k) for k, element in enumerate(constants)})
        return (colours,)


def _children(elements: Iterable[Element], tag: str) -> list[Element]:
    children = list(elements)
    for child in children:
        if local(child) != tag:
            raise FormatError(f"it holds <{local(child)}> where <{tag}> belongs")
    return children


def _labels(constants: list[Element]) -> list[str]:
    names = list(map(name_of, constants))
    return names if len(set(names)) == len(names) else [attribute(element, "id") for element in constants]
