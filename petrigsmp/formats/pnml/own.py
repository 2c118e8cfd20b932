"""Our own tool-specific blocks in PNML. Their children are the attributes of our GraphML."""

from typing import Any

from petrigsmp.common.errors import FormatError, suggestion
from petrigsmp.formats import values
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.graphml.attributes import Attributes
from petrigsmp.formats.graphml.options import (
    EVENT_OPTIONS,
    PLACE_OPTIONS,
    own_label,
    read_net_options,
    read_options,
)
from petrigsmp.formats.graphml.text import unquote
from petrigsmp.formats.graphml.versions import check_version
from petrigsmp.formats.pnml.dialect import Dialect, arc_role
from petrigsmp.formats.pnml.preselection import preselected
from petrigsmp.formats.pnml.structure import Item, Structure
from petrigsmp.formats.xml.document import Element, attribute, local
from petrigsmp.net.arguments import check_choice
from petrigsmp.net.expr import ZERO, Expr, constant
from petrigsmp.net.net import Net

TOOL = "petrigsmp"
_KEYS: tuple[str, ...] = (
    *PLACE_OPTIONS,
    *EVENT_OPTIONS,
    "label",
    "labelled",
    "params",
    "measures",
    "role",
    "multiplicity",
)
_KEYS += ("name", "policy")
PRESELECTION = "preselection"


def _data(block: Element | None) -> Attributes:
    if block is None:
        return {}
    check_version(attribute(block, "version"))
    for name in map(local, block):
        if name not in _KEYS:
            raise FormatError(f"its {TOOL} block has an unknown <{name}>{suggestion(name, _KEYS)}")
    return {local(child): text for child in block if (text := (child.text or "").strip())}


class Own(Dialect):
    """Standard labels, with timing and formulas beside them."""

    def __init__(self, structure: Structure, draft: Draft) -> None:
        super().__init__(structure, draft)
        draft.name = unquote(draft.name)
        with draft.at:
            read_net_options(data := _data(structure.block(TOOL)), draft)
            self.policy = check_choice(data.get("policy", "race"), "policy", ("race", PRESELECTION))

    def name(self, item: Item, node: Node) -> None:
        if item.block(TOOL) is None:  # another tool added it
            super().name(item, node)
        else:
            data, shown = _data(item.block(TOOL)), unquote(item.text("name"))
            if "name" in data:  # the standard label names the activity, as process mining tools expect
                node.name, node.label = unquote(data["name"]), shown or None
            else:
                node.name = shown or item.id
                node.label = own_label(data, node.name)

    def place(self, item: Item, node: Node) -> None:
        super().place(item, node)
        for key, formula in read_options(_data(item.block(TOOL)), PLACE_OPTIONS).items():
            if key != "real":
                self._check_agrees(formula, node.options.get(key, ZERO), key)
            node.options[key] = formula

    def transition(self, item: Item, node: Node) -> None:
        super().transition(item, node)
        if not self.structure.untimed:
            node.options.update(read_options(_data(item.block(TOOL)), EVENT_OPTIONS))

    def arc(self, item: Item, source: str, target: str) -> None:
        data, role = _data(item.block(TOOL)), arc_role(item)
        count = self.multiplicity(item.text("inscription"), role)
        if "multiplicity" in data:
            self._check_agrees(formula := values.expression(data["multiplicity"]), count, "multiplicity")
            count = formula
        if data.get("role") != "test":
            self.draft.arc(source, target, role, count)
            return
        place, event, from_place = self.draft.ends(source, target)
        event.options.setdefault("loops", {}).setdefault(place.id, {})[from_place] = count

    def finish(self) -> None:
        """Make a test arc of each pair of arcs that stands for one, unless an edit has made them differ."""
        for event in self.draft.nodes.values():
            loops: dict[Any, dict[bool, Expr]] = event.options.pop("loops", {})
            for place, counts in loops.items():
                with event.at:
                    if len(counts) == 2 and counts[True].key == counts[False].key:
                        self.draft.arc(place, event.id, "test", counts[True])
                        continue
                    for from_place, count in counts.items():
                        source, target = (place, event.id) if from_place else (event.id, place)
                        self.draft.arc(source, target, None, count)

    def net(self) -> Net:
        net = super().net()
        with self.draft.at:
            return preselected(net) if self.policy == PRESELECTION and not self.structure.untimed else net

    def _check_agrees(self, formula: Expr, label: Expr, what: str) -> None:
        value = evaluate(formula, self.draft.params)
        if value != constant(label):
            raise FormatError(
                f"its {what} is {label} in the standard label, but {formula} = {value:g} in the {TOOL} "
                "block; make them agree, or remove it from the block"
            )
