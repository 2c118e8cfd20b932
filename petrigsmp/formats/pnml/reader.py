"""Reading PNML."""

from collections.abc import Mapping

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import foreign, values
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml import own, pipe, pipe_colours, process, prom, symmetric
from petrigsmp.formats.pnml.dialect import Dialect
from petrigsmp.formats.pnml.structure import COLOURED, UNTIMED_ADVICE, Item, Structure, label_text
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Document, Element, attribute, choose_net, local
from petrigsmp.net.expr import ZERO
from petrigsmp.net.net import Net

_ANY_TOKEN = ("channel", "universal")
_OF_TAPAAL = ("shared-place", "shared-transition", "k-bound", "feature")


def read_pnml(document: Document, params: Mapping[str, float], name: str | None, dialect: str | None) -> Net:
    """Return the net of a PNML file."""
    root = document.tree()
    for child in root:
        if local(child) in _OF_TAPAAL:
            raise At(child.sourceline, f"<{local(child)}>").error(foreign.TAPAAL)
    nets = _chosen_nets(root, name)
    structure = Structure(nets, dialect == "untimed")
    draft = Draft(_name(nets[0]), params)
    draft.at = At(nets[0].sourceline, "the net")
    reader = _dialect(structure, draft, dialect)
    nodes = [
        (item, _node(item, reader)) for side in ("place", "transition") for item in structure.items[side]
    ]
    if not nodes and not isinstance(reader, own.Own):
        raise draft.at.error("it has no places or transitions")
    draft.choose_names()
    for item, node in nodes:
        with item.at:
            reader.place(item, node) if node.is_place else reader.transition(item, node)
        if node.id in structure.refined and not node.is_place:
            node.require(ZERO)  # the transitions of its page do its work
    for item in structure.items["arc"]:
        with item.at:
            reader.arc(
                item, *[structure.resolve(attribute(item.element, end)) for end in ("source", "target")]
            )
    draft.silent = [node.name for item, node in nodes if not node.is_place and process.is_silent(item)]
    draft.final_markings = process.final_markings(structure, draft)
    reader.finish()
    if not structure.untimed:
        process.make_silent_immediate(draft)
    structure.warn_of_unread()
    return reader.net()


def _name(net: Element) -> str:
    label = net.find("{*}name")
    return attribute(net, "id") if label is None else label_text(label)


def _chosen_nets(root: Element, name: str | None) -> list[Element]:
    nets = [*root.iterfind("{*}net"), *root.iterfind("{*}module/{*}net")]
    named = [(_name(net), net) for net in nets]
    if name is None and len(nets) > 1 and _are_apart(nets):
        warn(
            f"the file holds the nets {quoted([key for key, _ in named])}, read side by side; name= picks one"
        )
        return nets
    return [choose_net(named, name, {attribute(net, "id"): net for net in nets})]


def _are_apart(nets: list[Element]) -> bool:
    """Tell whether nets can stand in one: no id is in two of them, and none has settings of its own."""
    ids = [id for net in nets for id in {node.get("id") for node in net.iter("{*}place", "{*}transition")}]
    has_settings = any(
        net.find(f"{{*}}{tag}") is not None
        for net in nets
        for tag in ("toolspecific", "token", "declaration")
    )
    return len(set(ids)) == len(ids) and not has_settings


def _dialect(structure: Structure, draft: Draft, dialect: str | None) -> Dialect:
    if symmetric.is_symmetric(structure):
        if dialect not in (None, "untimed"):
            raise draft.at.error(f'it is a coloured net of the standard, so dialect="{dialect}" does not fit')
        if prom.is_prom(structure) and not structure.untimed:
            raise draft.at.error(
                f"the timing of ProM or pm4py in a coloured net is not supported; {UNTIMED_ADVICE}"
            )
        return symmetric.Symmetric(structure, draft)
    if structure.block(own.TOOL) is not None or any(
        item.block(own.TOOL) is not None for item in structure.all_items() if item.blocks
    ):
        return own.Own(structure, draft)
    if prom.is_prom(structure) and not structure.untimed:
        if dialect not in (None, "prom", "pm4py"):
            raise draft.at.error(f'it has the timing of ProM or pm4py, so dialect="{dialect}" does not fit')
        return prom.Prom(structure, draft, dialect)
    stated = dialect if dialect in ("pipe4", "pipe5", "storm") else None
    if dialect in ("prom", "pm4py") and not pipe.is_pipe(structure):
        return prom.ProcessTool(structure, draft, dialect)
    if stated or pipe.is_pipe(structure):
        if len(colours := pipe_colours.colours_in_use(structure)) > 1:
            return pipe_colours.ColouredPipe(structure, draft, stated, colours)
        return pipe.Pipe(structure, draft, stated)
    return Dialect(structure, draft)


def _node(item: Item, reader: Dialect) -> Node:
    with item.at:
        node = reader.draft.add(Node(item.id, item.at.what == "place", item.at.line))
        if not (node.is_place and reader.reads_types):
            _check_supported(item, node.is_place)
        reader.name(item, node)
        position = item.parts["graphics"].find("{*}position") if "graphics" in item.parts else None
        if position is not None and attribute(position, "x") and attribute(position, "y"):
            node.options["position"] = [values.number(position.get(axis), axis) for axis in "xy"]
    return node


def _check_supported(item: Item, is_place: bool) -> None:
    if is_place:
        given = item.parts.get("type")  # Yasper's channel and SNAKES's universal type take plain tokens
        if given is not None and (given.get("domain") or "".join(given.itertext()).strip()) not in _ANY_TOKEN:
            raise FormatError(f"it has a <type> of token; {COLOURED}")
        return
    guard = attribute(item.element, "guard")
    guard = guard or ("".join(item.parts["guard"].itertext()).strip() if "guard" in item.parts else "")
    if guard.lower() not in ("", "true"):
        raise FormatError(f"its data guard {short(guard)} is not supported")
    kind = item.text("type") or attribute(item.element, "type")
    if kind.lower() not in ("", "and", "normal"):
        raise FormatError(f"a transition of the type {short(kind)} is not supported")
