"""The standard's symmetric nets, as the Model Checking Contest and GreatSPN write them."""

from functools import cached_property

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.colours.classes import spell
from petrigsmp.formats.colours.folding import Folding
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.dialect import Dialect, arc_role
from petrigsmp.formats.pnml.sorts import Declarations, only_child
from petrigsmp.formats.pnml.structure import HIGH_LEVEL, Item, Structure
from petrigsmp.formats.pnml.terms import Terms
from petrigsmp.formats.xml.document import Element


def is_symmetric(structure: Structure) -> bool:
    """Tell whether a net has the labels of the standard's high-level nets."""
    return any(name in item.parts for item in structure.all_items() for name in HIGH_LEVEL) or any(
        item.parts["type"].find("{*}structure") is not None
        for item in structure.items["place"]
        if "type" in item.parts
    )


def _structure(item: Item, name: str) -> Element | None:
    """Return the sort or term of a label. Its <text> is a comment in no fixed language."""
    label = item.parts.get(name)
    if label is None:
        return None
    structure = label.find("{*}structure")
    if structure is not None and len(structure):
        return only_child(structure)
    if (label.findtext("{*}text") or "").strip().lower() in ("", "true" if name == "condition" else ""):
        return None
    raise FormatError(f"its <{name}> has no <structure>; a coloured net that is text alone is not supported")


class Symmetric(Dialect):
    """A place is a family over its sort, and a transition one over its variables."""

    reads_types = True

    def __init__(self, structure: Structure, draft: Draft) -> None:
        super().__init__(structure, draft)
        with draft.at:
            self.declarations = Declarations(structure.others.get("declaration", ()))

    @cached_property
    def folding(self) -> Folding:
        """Made when the nodes have their names."""
        return Folding(self.draft, self.declarations.classes)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.declarations, self.folding)

    def place(self, item: Item, node: Node) -> None:
        sort, marking = _structure(item, "type"), _structure(item, "hlinitialMarking")
        domain = () if sort is None else self.declarations.sort(sort)
        super().place(item, node)
        if domain and node.options.keys() & {"tokens", "capacity"}:
            raise FormatError("a plain <initialMarking> or <capacity> of a coloured place is not supported")
        self.folding.declare(node, domain)
        if marking is not None:
            self.folding.mark(node, self.terms.multiset(marking, domain))

    def transition(self, item: Item, node: Node) -> None:
        if not self.structure.untimed and item.parts.keys() & {"rate", "timed", "infiniteServer"}:
            raise FormatError("PIPE's timing in a symmetric net is not supported")
        super().transition(item, node)
        if (condition := _structure(item, "condition")) is not None:
            with self.folding.binding(node):
                self.folding.require(self.terms.condition(condition))

    def arc(self, item: Item, source: str, target: str) -> None:
        place, event, _ = self.draft.ends(source, target)
        domain, inscription = self.folding.domain(place), _structure(item, "hlinscription")
        if inscription is not None:
            with self.folding.binding(event):
                self.folding.arc(source, target, arc_role(item), self.terms.multiset(inscription, domain))
        elif domain:
            raise FormatError(f"it needs an <hlinscription>, as its place holds {spell(domain)}")
        else:
            super().arc(item, source, target)

    def finish(self) -> None:
        self.folding.finish(lambda key: self.declarations.variables.index(key[0]))
        if self.terms.not_cyclic:
            warn(
                f"the sorts {quoted(self.terms.not_cyclic)} are not cyclic, so a binding that needs a colour "
                "beyond their ends does not exist, as in GreatSPN; a <cyclicenumeration> wraps around"
            )
