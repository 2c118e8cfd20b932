"""What PNML means by the standard alone. A tool's dialect overrides the parts that it adds to."""

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.draft import ROLE_WORDS, Draft, Node
from petrigsmp.formats.pnml.structure import COLOURED, UNTIMED_ADVICE, Item, Structure, label_text
from petrigsmp.formats.report import short
from petrigsmp.formats.xml.document import Element, local
from petrigsmp.net.expr import ONE, Const, Expr, constant
from petrigsmp.net.net import Net


class Dialect:
    """Reads the labels of the items of one net into a draft. The methods are called in this order."""

    reads_types = False  # of tokens

    def __init__(self, structure: Structure, draft: Draft) -> None:
        self.structure, self.draft = structure, draft

    def name(self, item: Item, node: Node) -> None:
        """Read a node's name or label."""
        node.label = item.text("name")

    def place(self, item: Item, node: Node) -> None:
        """Read a place's marking and capacity."""
        if text := item.text("initialMarking"):
            node.options["tokens"] = self.count(text, "its initial marking")
        if (capacity := self.capacity(item)) is not None:
            node.options["capacity"] = capacity

    def capacity(self, item: Item) -> Expr | None:
        """Return a place's capacity, if it has one."""
        text = item.text("capacity")
        if not text or text.lower() in values.INFINITY_WORDS:
            return None
        capacity = self.count(text, "its capacity")
        return None if constant(capacity) in (0, -1) else capacity  # which stand for no limit

    def transition(self, item: Item, node: Node) -> None:
        """Read a transition's timing."""
        if self.structure.untimed:
            return
        if "delay" in item.parts and not _is_any_time(item):
            raise FormatError(f"a time interval does not say how likely each time is; {UNTIMED_ADVICE}")
        if "priority" in item.parts and values.number(item.text("priority") or 0, "its priority"):
            raise FormatError(f"a priority without timing is not supported; {UNTIMED_ADVICE}")
        time = _woped(item, "time")
        if time:
            raise FormatError(f"WoPeD's service time of {time:g} has no distribution; {UNTIMED_ADVICE}")

    def arc(self, item: Item, source: str, target: str) -> None:
        """Add an arc."""
        probability = 0 if self.structure.untimed else _woped(item, "probability")
        if probability not in (0, 1):
            raise FormatError(f"WoPeD's probability of {probability:g} is not supported; {UNTIMED_ADVICE}")
        role = arc_role(item)
        inscription = item.parts.get("inscription")
        if inscription is not None and len(inscription) and local(inscription[0]) in ("inhibitor", "test"):
            role, count = local(inscription[0]), _snakes_count(inscription[0])
        else:
            count = self.multiplicity(item.text("inscription"), role)
        self.draft.arc(source, target, role, count)

    def finish(self) -> None:
        """Do what needs the arcs."""

    def net(self) -> Net:
        """Return the net."""
        return self.draft.build()

    def multiplicity(self, text: str, role: str | None) -> Expr:
        """Return what an arc's inscription says."""
        return self.count(text, "its inscription") if text else ONE

    def count(self, text: str, what: str) -> Expr:
        """Return a number of tokens."""
        return values.expression(values.whole(text, what))


def arc_role(item: Item) -> str | None:
    """Return an arc's role, in any of its spellings."""
    words = {item.text("type"), item.text("arctype"), item.element.get("type", "").strip()} - {""}
    for word in words:
        if word.lower() not in ROLE_WORDS:
            raise FormatError(f"an arc of the type {short(word)} is not supported")
    roles = {ROLE_WORDS[word.lower()] for word in words}
    if len(roles) > 1:
        raise FormatError(f"it has several types: {', '.join(sorted(words))}")
    return roles.pop() if roles else None


def _is_any_time(item: Item) -> bool:
    """Tell whether TINA's interval is from 0 to infinity, which is no timing at all."""
    ends = [text.strip() for text in item.parts["delay"].itertext() if text.strip()]
    return len(ends) == 2 and values.as_float(ends[0]) == 0 and ends[1].lower().startswith("inf")


def _woped(item: Item, name: str) -> float:
    block = item.block("woped") if item.blocks else None
    label = None if block is None else block.find("{*}" + name)
    return 0 if label is None else values.number(label_text(label) or 0, f"its {name}")


def _snakes_count(wrapper: Element) -> Expr:
    """Count the plain tokens in the <inhibitor> or <test> of SNAKES."""
    count = 0
    for part in wrapper.iterdescendants():
        name, text = local(part), (part.text or "").strip()
        if name == "text":
            count += values.whole(text, "its inscription")
        elif name == "token":
            count += 1
        elif name not in ("annotation", "value", "multiarc", "condition") and text != "True":
            raise FormatError(f"its inscription holds <{name}>; {COLOURED}")
    return Const(float(count or 1))
