"""What ProM and pm4py add to any net: silent transitions and final markings."""

from collections.abc import Iterator, Mapping

from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.structure import Item, Structure, label_text
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.document import attribute
from petrigsmp.net.delays import Immediate
from petrigsmp.net.net import Net

SILENT = '<toolspecific tool="ProM" version="6.4" activity="$invisible$"/>'


def is_silent(item: Item) -> bool:
    """Tell whether a transition is marked as invisible, in any of the three ways."""
    flags = [attribute(item.element, "invisible")]
    for block in item.blocks:
        if "invisible" in attribute(block, "activity") and attribute(block, "tool").lower() == "prom":
            return True
        flags += [part.text or "" for part in block if attribute(part, "key") == "invisible"]
    return any(flag.strip().lower() == "true" for flag in flags)


def final_markings(structure: Structure, draft: Draft) -> list[dict[str, int]]:
    """Return the final markings, which stand in the net, beside it, or on its places."""
    holders = [*structure.others.get("finalmarkings", ())]
    if len(structure.nets) == 1 and len(structure.nets[0].getparent().findall("{*}net")) == 1:
        holders += structure.nets[0].getparent().findall("{*}finalmarkings")
    # ProM's stochastic package puts the places in <finalmarkings> itself.
    markings = [
        [(structure.resolve(attribute(ref, "idref")), ref) for ref in marking.findall("{*}place")]
        for holder in holders
        for marking in holder.findall("{*}marking") or [holder]
    ]
    places = [item for item in structure.items["place"] if "finalMarking" in item.parts]
    found = []
    for marking in markings or [[(item.id, item.parts["finalMarking"]) for item in places]]:
        counts = {}
        for id, label in marking:
            with At(label.sourceline, "the final marking"):
                if count := values.tokens(label_text(label) or label.get("tokens") or 0, f"that of {id!r}"):
                    counts[draft.nodes[id].name if id in draft.nodes else id] = count
        found.append(counts)
    return found


def make_silent_immediate(draft: Draft) -> None:
    """Let silent transitions without timing take no time, where that rules out none of the net's traces.

    That is so if all that read their inputs are silent too and need just the same: a free choice.
    """
    silent = set(draft.silent)
    events = [node for node in draft.nodes.values() if not node.is_place] if silent else []

    def is_plain(node: Node) -> bool:
        conditions = ("delay", "guard", "tests", "inhibitors", "resets")
        return node.name in silent and not any(key in node.options for key in conditions)

    needs: dict[str, set[object]] = {}  # by place, what each of its readers needs; None if not plain
    for node in events:
        need = frozenset((place, count.key) for place, count in node.options.get("inputs", {}).items())
        for role in ("inputs", "tests", "inhibitors", "resets"):
            for place in node.options.get(role, ()):
                needs.setdefault(place, set()).add(need if is_plain(node) else None)
    watched = {
        place for node in events for role in ("inhibitors", "resets") for place in node.options.get(role, ())
    }
    for node in filter(is_plain, events):
        inputs, outputs = node.options.get("inputs", ()), node.options.get("outputs", ())
        if inputs and all(len(needs[place]) == 1 for place in inputs) and watched.isdisjoint(outputs):
            node.options["delay"] = Immediate()


def final_marking_lines(net: Net, ids: Mapping[str, str]) -> Iterator[str]:
    """Yield a net's <finalmarkings>, if it has any."""
    if net.final_markings:
        yield "    <finalmarkings>"
        for marking in net.final_markings:
            places = (
                f'<place idref="{ids[name]}"><text>{count}</text></place>' for name, count in marking.items()
            )
            yield f"      <marking>{''.join(places)}</marking>"
        yield "    </finalmarkings>"
