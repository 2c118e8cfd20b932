"""The generalized stochastic nets of PIPE and Storm."""

import math
import re
from typing import NoReturn

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.dialect import Dialect
from petrigsmp.formats.pnml.structure import Item, Structure
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import attribute
from petrigsmp.net import fn
from petrigsmp.net.delays import Exponential, Immediate
from petrigsmp.net.expr import ONE, Expr, Name, as_expr, constant

REFERENCE = re.compile(r"(#|\bcap)\s*+\(([^(),@]*+)(?:[,@]([^()]*+))?\)")
_ARITHMETIC = re.compile(r"(?:[-+*/().,\s\d\N{MINUS SIGN}]|(?<=\d)[eE]|\bceil\b|\bfloor\b)*+")
_TIMING = ("rate", "timed", "infiniteServer")


def is_pipe(structure: Structure) -> bool:
    """Tell whether a net has the labels of PIPE or Storm."""
    return (
        "token" in structure.others
        or attribute(structure.nets[0], "type") == "P/T net"
        or any(name in item.parts for item in structure.items["transition"] for name in _TIMING)
        or any("Default," in "".join(item.element.itertext()) for item in structure.items["place"][:1])
    )


def _version(structure: Structure) -> str:
    """Tell the writer: PIPE declares its colours from version 4 on, and version 5 has no `enabled`."""
    if colours := structure.others.get("token"):
        return "pipe5" if colours[0].get("enabled") is None else "pipe4"
    return "early pipe" if attribute(structure.nets[0], "type") == "P/T net" else "unknown"


def declared_colours(structure: Structure) -> list[str]:
    """Return the colours of token that a net declares."""
    return [attribute(token, "id") for token in structure.others.get("token", ())]


def counts_by_colour(text: str, declared: list[str]) -> dict[str, str]:
    """Return the formulas in "Red,1,Blue,0". That of a bare "3" has the colour ""."""
    parts = [part.strip() for part in re.split(r",(?![^()]*+\))", text)]  # but not inside #(place, colour)
    if len(parts) == 1 or (parts[0] not in declared and not parts[0][:1].isalpha()) or "(" in parts[0]:
        return {"": text}
    if len(parts) % 2:  # a decimal comma
        return {parts[0]: text.partition(",")[2]}
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _squeezed(name: str) -> str:
    return "".join(name.split()).lower()


class Pipe(Dialect):
    """PIPE's labels, which Storm shares."""

    def __init__(self, structure: Structure, draft: Draft, dialect: str | None) -> None:
        super().__init__(structure, draft)
        self.version = dialect or _version(structure)
        self.is_guess = dialect is None
        self.declared = declared_colours(structure)
        self.surprises: dict[str, list[str]] = {}
        self.infinite: list[Node] = []
        self.by_name: dict[str, list[str]] = {}  # the ids of the places
        for item in structure.items["place"] if self.version in ("pipe4", "early pipe") else ():
            with item.at:
                self.by_name.setdefault(_squeezed(item.text("name") or item.id), []).append(item.id)
        self.definitions: dict[str, str] = {}
        for element in structure.others.get("definition", ()):
            name, text = (
                attribute(element, "name") or attribute(element, "id"),
                attribute(element, "expression"),
            )
            with At(element.sourceline, "definition", name):
                if (value := values.as_float(text)) is not None:
                    draft.params[name] = value
                self.definitions[name] = text

    def count(self, text: str, what: str) -> Expr:
        """Return the count in "3", "Default,3" or "Red,1,Blue,0"."""
        counts = [self.whole(count) for count in counts_by_colour(text, self.declared).values()]
        used = [count for count in counts if constant(count) != 0]
        if used[1:]:
            raise FormatError(f"{what} counts several colours")
        return used[0] if used else as_expr(0)

    def whole(self, text: str) -> Expr:
        expr = self._formula(text or "0")
        if not expr.names:
            return as_expr(evaluate(expr, {}))
        return fn.floor(expr) if "/" in text or "." in text else expr  # PIPE casts a weight to an integer

    def multiplicity(self, text: str, role: str | None) -> Expr:
        count = super().multiplicity(text, role)
        if role != "inhibitor" or constant(count) == 1:
            return count
        if self.version == "pipe5":
            self.ignore_weight(text)
            return ONE
        if constant(count) == 0:
            self.refuse_weight_of_0()
        return count

    def ignore_weight(self, text: str) -> None:
        self._surprise("PIPE 5 ignores the weight of an inhibitor arc, and blocks on any token", text)

    def refuse_weight_of_0(self) -> NoReturn:
        raise FormatError("an inhibitor arc of weight 0 could block always or never; give it a weight")

    def transition(self, item: Item, node: Node) -> None:
        rate = self._rate(item)
        if self.structure.untimed:
            return
        if not values.truth(item.text("timed") or False, "timed"):
            default = 1 if self.version in ("pipe4", "early pipe") else 0
            priority = values.whole(item.text("priority") or default, "its priority")
            node.options.update(delay=Immediate(), weight=rate, priority=priority)
            return
        if values.truth(item.text("infiniteServer") or False, "infiniteServer") and self.version != "storm":
            node.options["servers"] = math.inf
            self.infinite.append(node)
            if self.version == "pipe4" and constant(rate) != 1:
                self._surprise("PIPE 4 ignores the rate of an infinite server, and gives each 1", node.name)
                rate = ONE
        node.options["delay"] = Exponential(rate=rate)

    def _rate(self, item: Item) -> Expr:
        block = item.block("pipe")
        if block is not None and attribute(block, "externalClass"):
            raise FormatError("an external transition runs Java code, which is not supported")
        name = "" if block is None else attribute(block, "rateDefinition")
        if not name:
            return self._formula(item.text("rate") or "1")
        if name not in self.definitions:
            raise FormatError(f"there is no definition of its rate {name!r}")
        return Name(name) if name in self.draft.params else self._formula(self.definitions[name])

    def _formula(self, text: str) -> Expr:
        """Read arithmetic with ceil, floor, #(place) and cap(place)."""
        if not _ARITHMETIC.fullmatch(REFERENCE.sub("0", text)) or "**" in text or "//" in text:
            raise FormatError(f"{short(text)} is not a number or one of PIPE's expressions")
        return values.expression(REFERENCE.sub(self._reference, text))

    def _reference(self, match: re.Match[str]) -> str:
        id, colour = match[2].strip(), (match[3] or "").strip()
        ids = self.by_name.get(_squeezed(id), [id])  # PIPE 4 goes by the name, PIPE 5 by the id
        if len(ids) > 1:
            raise FormatError(f"{short(match[0])} names the places {quoted(ids)} alike")
        place = self.draft.nodes.get(ids[0])
        if place is None or not place.is_place:
            raise FormatError(f"{short(match[0])} names no place")
        return f" {self.tokens(place, colour) if match[1] == '#' else self.capacity_of(place)} "

    def tokens(self, place: Node, colour: str) -> Expr:
        """Return the number of a place's tokens of one colour, or of all."""
        return Name(place.name)

    def capacity_of(self, place: Node) -> Expr:
        """Return a place's capacity, or 0 for none."""
        return as_expr(place.options.get("capacity", 0))

    def _surprise(self, rule: str, where: str) -> None:
        self.surprises.setdefault(rule, []).append(where)

    def finish(self) -> None:
        for node in self.infinite:
            if not node.options.get("inputs"):
                raise node.at.error("an infinite server with no input arc has no finite rate")
            for count in node.options["inputs"].values():
                if not constant(count):  # PIPE makes the enabling degree 0 where a weight is
                    node.require(count > 0)
        for node in self.draft.nodes.values() if self.version == "pipe5" else ():
            for place, count in node.options.get("inputs", {}).items():
                if not constant(count):  # an empty place disables, whatever the weight
                    node.require((Name(place) if isinstance(place, str) else place) > 0)
        transitions = self.structure.items["transition"]
        is_stated = self.declared or not self.is_guess or any("timed" in item.parts for item in transitions)
        if transitions and not is_stated and not self.structure.untimed:
            warn("no transition says whether it is <timed>, so all are immediate, as in PIPE")
        unstated = [item.id for item in transitions if "timed" not in item.parts]
        if unstated and self.version == "storm":
            warn(f"Storm refuses {quoted(unstated)}, which lack <timed>; we read them as immediate")
        other = "pipe4" if self.version == "pipe5" else "pipe5"
        for rule, where in self.surprises.items() if self.is_guess else ():
            warn(f'{rule}, so we do too at {quoted(where)}; dialect="{other}" gives the other meaning')
