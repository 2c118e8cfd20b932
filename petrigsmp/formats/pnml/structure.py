"""The places, transitions and arcs of a PNML net, gathered from its pages."""

from __future__ import annotations

import re
from collections.abc import Iterator

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import foreign, values
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute, local

COLOURED = "coloured nets are read only as symmetric nets, or with PIPE's colours"
_UNSUPPORTED = {
    **dict.fromkeys(("inputArc", "outputArc", "inhibitorArc", "transportArc"), foreign.TAPAAL),
    **dict.fromkeys(("shared-place", "shared-transition", "invariant"), foreign.TAPAAL),
    **dict.fromkeys(("instance", "include", "externalInstance"), "nets made of modules are not supported"),
}
_DECORATION = {"name", "graphics", "toolspecific", "description", "label", "labels", "comment", "orientation"}
_DECORATION |= {"id", "x", "y", "arcpath", "tagged", "spline", "finalMarking", "invisible"}
_READ = {
    "place": {"initialMarking", "capacity", "type", "hlinitialMarking"},
    "transition": {"rate", "timed", "infiniteServer", "priority", "type", "guard", "delay", "condition"},
    "arc": {"source", "target", "inscription", "type", "arctype", "hlinscription"},
}
_READ["transition"] |= {"readVariable", "writeVariable"}  # data matters only through a guard
HIGH_LEVEL = ("hlinitialMarking", "hlinscription", "condition")
_ONCE = ("initialMarking", "inscription", *HIGH_LEVEL)
_AS_ATTRIBUTES = {"place": set(), "transition": {"guard", "type"}, "arc": {"source", "target", "type"}}
_TIMING = {"distribution", "time", "timing", "duration", "interval", "weight", "probability", "urgent"}
_KNOWN_TOOLS = ("petrigsmp", "pipe", "prom", "stochasticpetrinet", "woped", "org.pnml.tool")
# An arc that one of these marks, in a spelling that we do not know, must not pass for an ordinary one.
_SPECIAL_ARC = re.compile(r"inhibit|reset|\b(read|test|kind|weight|multiplicity)", re.IGNORECASE)
UNTIMED_ADVICE = 'dialect="untimed" reads the structure alone'


class Item:
    """A place, transition or arc. `parts` holds its children by name, `blocks` its tool-specific ones."""

    __slots__ = ("at", "blocks", "element", "id", "parts")

    def __init__(self, element: Element, tag: str) -> None:
        self.element, self.id = element, attribute(element, "id")
        ends = (attribute(element, "source"), attribute(element, "target")) if tag == "arc" else None
        self.at = At(element.sourceline, tag, ends or self.id)
        self.parts: dict[str, Element] = {}
        self.blocks: list[Element] = []
        for child in element:
            name = local(child)
            if name == "toolspecific":
                self.blocks.append(child)
            elif self.parts.setdefault(name, child) is not child and name in _ONCE:
                raise self.at.error(f"it has <{name}> twice")

    def text(self, name: str) -> str:
        """Return the text of a label, which is empty if there is none."""
        return label_text(self.parts[name]) if name in self.parts else ""

    def block(self, tool: str) -> Element | None:
        """Return the tool-specific block of a tool."""
        return find_block(self.blocks, tool)


def find_block(blocks: list[Element], tool: str) -> Element | None:
    """Return the first of some blocks whose tool's name starts like this."""
    return next((block for block in blocks if attribute(block, "tool").lower().startswith(tool)), None)


def label_text(label: Element) -> str:
    """Return what a label says: in <text>, in <value>, in an attribute, or bare."""
    texts = []
    for child in label:
        name = local(child)
        if name in ("text", "value", "token") and not len(child):
            texts.append(child.text or "")
        elif name == "token":  # before the standard, a marking was <token><value>
            texts.append(label_text(child))
        elif name == "multiset" and (count := _plain_tokens(child)) is not None:
            texts.append(str(count))
        elif name not in ("graphics", "toolspecific", "parameter", "offset") and local(label) != "name":
            raise FormatError(f"its <{local(label)}> holds <{name}>, not a number; {COLOURED}")
    if len(texts) > 1 and local(label) != "name":
        raise FormatError(f"its <{local(label)}> has several values")
    return (texts[0] if texts else label.get("value") or label.text or "").strip()


def _plain_tokens(multiset: Element) -> int | None:
    """Count the tokens in a marking of SNAKES, or return None if one of them has a value."""
    if any(
        local(part) not in ("item", "value", "token", "multiplicity") for part in multiset.iterdescendants()
    ):
        return None
    if any(item.find("{*}value/{*}token") is None for item in multiset):
        return None
    return sum(values.whole(item.findtext("{*}multiplicity", "1"), "a multiplicity") for item in multiset)


class Structure:
    """What one or more <net> elements hold."""

    def __init__(self, nets: list[Element], untimed: bool) -> None:
        self.nets, self.untimed = nets, untimed
        self.items: dict[str, list[Item]] = {"place": [], "transition": [], "arc": []}
        self.others: dict[str, list[Element]] = {}  # the other children of nets and pages, by name
        self.refined: set[str] = set()  # the transitions that a page stands for
        self._references: dict[str, Item] = {}
        self._resolved: dict[str, str] = {}
        self._places: set[str] = set()
        self._unread: dict[str, None] = {}
        for net in nets:
            self._gather(net, False)
        self._check_references()

    def _gather(self, container: Element, is_subprocess: bool) -> None:
        pages = []
        for child in container:
            tag = local(child)
            if tag in self.items:
                self._add(Item(child, tag), tag, is_subprocess)
            elif tag in ("page", "net", "module"):
                pages.append(child)
            elif tag in ("referencePlace", "referenceTransition"):
                reference = Item(child, tag)
                if self._references.setdefault(reference.id, reference) is not reference:
                    raise reference.at.error("its id is not its own")
            elif tag in _UNSUPPORTED:
                raise At(child.sourceline, f"<{tag}>").error(_UNSUPPORTED[tag])
            elif child.get("source") is not None or tag.lower().endswith(("arc", "place", "transition")):
                raise At(child.sourceline, f"<{tag}>").error("this kind of node or arc is not supported")
            else:
                self.others.setdefault(tag, []).append(child)
        for page in pages:
            # WoPeD puts a subprocess in <page id="its transition"><net>, and repeats the places around it.
            is_inner_net = local(page) == "net" and local(container) == "page"
            if is_inner_net and page.find("{*}transition") is not None:
                self.refined.add(attribute(container, "id"))
            self._gather(page, is_inner_net)

    def _add(self, item: Item, tag: str, is_subprocess: bool) -> None:
        with item.at:
            if not item.id and tag != "arc":
                raise FormatError("it has no id")
            if "invariant" in item.element.attrib:
                raise FormatError(f"it has the attribute invariant; {foreign.TAPAAL}")
            for name in item.parts:
                if name not in _DECORATION and name not in _READ[tag]:
                    self._unknown(name, f"<{name}>", tag)
            for name in item.element.attrib:
                if name not in _DECORATION and name not in _AS_ATTRIBUTES[tag]:
                    self._unknown(name, f"the attribute {name}", tag)
            for block in item.blocks:
                if not attribute(block, "tool").lower().startswith(_KNOWN_TOOLS):
                    self._unknown_block(block, tag)
        if tag == "place":
            if is_subprocess and item.id in self._places:
                return
            self._places.add(item.id)
        self.items[tag].append(item)

    def _unknown(self, name: str, shown: str, tag: str) -> None:
        if name in HIGH_LEVEL:
            raise FormatError(f"it has {shown}, which a {tag} of a coloured net cannot have")
        if name in _UNSUPPORTED or name in _READ[tag] or (tag == "arc" and _SPECIAL_ARC.search(name)):
            reason = _UNSUPPORTED.get(name, "that is not PNML; export the net as PNML from its tool")
            raise FormatError(f"it has {shown}; {reason}")
        if name in _TIMING and not self.untimed:
            raise FormatError(f"it has {shown}, which is not supported; {UNTIMED_ADVICE}")
        self._unread[name] = None

    def _unknown_block(self, block: Element, tag: str) -> None:
        tool = attribute(block, "tool")
        for part in block.iter() if tag == "arc" else ():
            pairs = [f"{key} {value}" for key, value in part.items() if key not in ("tool", "version")]
            if found := _SPECIAL_ARC.search(" ".join([local(part), part.text or "", *pairs])):
                raise FormatError(
                    f"its block for the tool {short(tool)} says {found[0]!r}, which is not supported"
                )
        if len(block) or (block.text or "").strip() or set(block.attrib) - {"tool", "version"}:
            self._unread[f"toolspecific {tool}"] = None

    def _check_references(self) -> None:
        sides = {item.id: tag for tag in ("place", "transition") for item in self.items[tag]}
        for id, reference in self._references.items():
            side = reference.at.what.removeprefix("reference").lower()
            if id in sides:
                raise reference.at.error("its id is not its own")
            if sides.get(self.resolve(id)) != side:
                raise reference.at.error(f"it refers to {short(self.resolve(id))}, which is no {side}")

    def resolve(self, id: str) -> str:
        """Return the id of the node that a chain of reference nodes leads to."""
        chain: dict[str, None] = {}
        while id in self._references and id not in self._resolved:
            if id in chain:
                raise self._references[id].at.error("its references run in a circle")
            chain[id] = None
            id = attribute(self._references[id].element, "ref")
        id = self._resolved.get(id, id)
        self._resolved.update(dict.fromkeys(chain, id))
        return id

    def all_items(self) -> Iterator[Item]:
        """Yield the places, transitions and arcs."""
        for items in self.items.values():
            yield from items

    def block(self, tool: str) -> Element | None:
        """Return the net's own tool-specific block of a tool."""
        return find_block(self.others.get("toolspecific", []), tool)

    def warn_of_unread(self) -> None:
        """Name the labels that are unknown to us."""
        if self._unread:
            warn(f"the labels {quoted(self._unread)} are not read, and have no effect on the net")
