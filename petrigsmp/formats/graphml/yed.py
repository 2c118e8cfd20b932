"""yEd's graphics in GraphML: drawing a net with them, and reading what a drawing says.

In our files the picture repeats some attributes, and a person may edit either. The attribute `drawn` records
what the picture showed when it was written, which tells the two apart.
"""

import json
from typing import Any, NamedTuple

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.draft import PLAIN_WORDS
from petrigsmp.formats.graphml.arrays import is_array
from petrigsmp.formats.graphml.attributes import Attributes, caption
from petrigsmp.formats.graphml.text import partition
from petrigsmp.formats.report import short
from petrigsmp.formats.xml.document import Element, attribute
from petrigsmp.formats.xml.markup import escape
from petrigsmp.net.nodes import Position

NAMESPACE = "http://www.yworks.com/xml/graphml"

_ARROWS = {"standard", "delta", "white_delta", "plain", "concave", "convex", "short"}
_STOPS = {"transparent_circle", "circle", "t_shape", "diamond", "white_diamond"}
_HEADS = {"test": ("standard", "standard"), "inhibitor": ("none", "transparent_circle")}
_PLAIN_HEADS = ("none", "standard")
_LINES = {
    "enabling": 'color="#0072B2" type="line"',
    "rate": 'color="#D55E00" type="dashed"',
    "modify": 'color="#009E73" type="dashed_dotted"',
    "catalyst": 'color="#CC79A7" type="dotted"',
}
_FAINT = 'color="#808080" type="dotted"'
_DOTS = "\N{BULLET}\N{BLACK CIRCLE}\N{MEDIUM BLACK CIRCLE}\N{BULLET OPERATOR}"
_TIMES = "\N{MULTIPLICATION SIGN}"  # between an arc's multiplicity and its subscripts
_TAGS = [f"{{{NAMESPACE}}}{name}" for name in ("Geometry", "Shape", "NodeLabel", "Arrows", "EdgeLabel")]
_GEOMETRY, _SHAPE, _NODE_LABEL, _ARROW_HEADS, _EDGE_LABEL = _TAGS


class NodePicture(NamedTuple):
    """What yEd shows of a node. `box` is its upper left corner, width and height."""

    shape: str
    box: list[float]
    labels: list[str]


class EdgePicture(NamedTuple):
    """What yEd shows of an edge."""

    heads: tuple[str, str]
    label: str


def draw_node(data: Attributes, centre: Position, is_immediate: bool) -> tuple[str, str]:
    """Return the graphics of a node with these attributes, and its `drawn`."""
    is_place = data["kind"] == "place"
    width, height = (30, 30) if is_place else (6, 36) if is_immediate else (12, 36)
    x, y = f"{centre[0] - width / 2:.2f}", f"{centre[1] - height / 2:.2f}"
    label = data.get("label") or caption(data["name"], data)
    tokens = "" if is_array(data.get("tokens")) else str(data.get("tokens") or "")
    graphics = (
        f'<y:ShapeNode><y:Geometry x="{x}" y="{y}" width="{width}" height="{height}"/>'
        f'<y:Fill color="{"#000000" if is_immediate else "#FFFFFF"}"/>'
        f'<y:NodeLabel modelName="sides" modelPosition="s">{escape(label)}</y:NodeLabel>'
    )
    if tokens:
        graphics += f'<y:NodeLabel modelName="internal" modelPosition="c">{escape(tokens)}</y:NodeLabel>'
    graphics += f'<y:Shape type="{"ellipse" if is_place else "rectangle"}"/></y:ShapeNode>'
    return graphics, json.dumps([x, y, label, tokens], ensure_ascii=False)


def draw_edge(data: Attributes, faint: bool) -> tuple[str, str | None]:
    """Return the graphics of an edge with these attributes, and its `drawn` unless it is a plain arrow."""
    heads = ("none", "none") if faint else _HEADS.get(data.get("role", ""), _PLAIN_HEADS)
    label = "" if data.get("multiplicity", 1) == 1 else str(data["multiplicity"])
    if "subscripts" in data:
        members = data["subscripts"] + "".join(
            f" {key} {data[key]}" for key in ("over", "where") if key in data
        )
        label = f"{label} {_TIMES} {members}" if label else members
    graphics = ""
    if "role" not in data:
        graphics = f"<y:LineStyle {_FAINT if faint else _LINES[data['kind']]}/>"
    graphics += f'<y:Arrows source="{heads[0]}" target="{heads[1]}"/>'
    if label:
        graphics += f"<y:EdgeLabel>{escape(label)}</y:EdgeLabel>"
    plain = "role" not in data or (heads == _PLAIN_HEADS and not label)
    drawn = None if plain else json.dumps([*heads, label], ensure_ascii=False)
    return f"<y:PolyLineEdge>{graphics}</y:PolyLineEdge>", drawn


def node_picture(graphics: Element) -> NodePicture:
    """Return what the graphics of a node show."""
    shape, box, labels = "", [], []
    for part in graphics.iter(_GEOMETRY, _SHAPE, _NODE_LABEL):
        if (tag := part.tag) == _NODE_LABEL:
            if text := (part.text or "").strip():
                labels.append(text)
        elif tag == _SHAPE:
            shape = attribute(part, "type")
        elif part.get("x") is not None:
            box = [values.number(part.get(key, "0"), key) for key in ("x", "y", "width", "height")]
    return NodePicture(shape, box, labels)


def edge_picture(graphics: Element) -> EdgePicture:
    """Return what the graphics of an edge show."""
    heads, label = _PLAIN_HEADS, ""
    for part in graphics.iter(_ARROW_HEADS, _EDGE_LABEL):
        if part.tag == _ARROW_HEADS:
            heads = (attribute(part, "source", "none").lower(), attribute(part, "target", "none").lower())
        else:
            label = label or (part.text or "").strip()
    return EdgePicture(heads, label)


def was_moved(data: Attributes, picture: NodePicture) -> bool:
    """Tell whether a node is anywhere but where we drew it."""
    if "drawn" not in data or not picture.box:
        return bool(picture.box)
    corner = [values.number(value, "drawn") for value in _drawn(data, 4)[:2]]
    return abs(corner[0] - picture.box[0]) + abs(corner[1] - picture.box[1]) > 0.01


def apply_node_picture(data: Attributes, picture: NodePicture, arranged: bool) -> None:
    """Add to a node's attributes what its picture says. In an `arranged` picture positions count."""
    if picture.shape:
        data.setdefault("shape_type", picture.shape)
    if arranged and picture.box and ("x" not in data or was_moved(data, picture)):
        x, y, width, height = picture.box
        data["x"], data["y"] = x + width / 2, y + height / 2
    if "drawn" in data:
        label, tokens = [*picture.labels, "", ""][:2]
        _, _, drawn_label, drawn_tokens = _drawn(data, 4)
        if drawn_tokens and picture.labels == [drawn_tokens]:  # it is the name's label that was removed
            label, tokens = drawn_label, drawn_tokens
        if label != drawn_label:
            data["label"] = label
        if tokens != drawn_tokens and picture.shape == "ellipse":
            _take_edit(data, "tokens", drawn_tokens or "0", _count_dots(tokens) or "0")
        return
    label, tokens = _label_and_tokens(picture.labels)
    if label:
        data.setdefault("label", label)
    if tokens and picture.shape == "ellipse" and "marking" not in data:
        data.setdefault("tokens", tokens)


def _label_and_tokens(labels: list[str]) -> tuple[str, str]:
    """Tell the name from the tokens, which are drawn as dots or, beside a name, as a number."""
    labels = [part for label in labels for part in _split_off_tokens(label)]
    words = [label for label in labels if not _count_dots(label).isdecimal()]
    counts = [label for label in labels if _count_dots(label).isdecimal()]
    if counts and not words and counts[0].isdecimal():
        words.append(counts.pop(0))
    return words[0] if words else "", _count_dots(counts[0]) if counts else ""


def _split_off_tokens(label: str) -> list[str]:
    """Part a name from the dots that follow it in one label."""
    name = label.rstrip(_DOTS + " \n")
    return [name, label[len(name) :]] if name and name != label else [label]


def _count_dots(label: str) -> str:
    dots = "".join(label.split())
    return str(len(dots)) if dots and not dots.strip(_DOTS) else label


def apply_edge_picture(data: Attributes, picture: EdgePicture, is_ours: bool) -> bool:
    """Add to an edge's attributes what its picture says. Return whether it points at its source."""
    if is_ours and "role" in data:
        source, target, label = _drawn(data, 3) if "drawn" in data else (*_PLAIN_HEADS, "")
        if picture.label != label and "subscripts" in data:
            _take_edit_of_members(data, label, picture.label)
        elif picture.label != label:
            _take_edit(data, "multiplicity", label or "1", picture.label or "1")
        if picture.heads == (source, target):
            return False
        del data["role"]
        data.pop("kind", None)
    elif picture.label:
        data.setdefault("label", picture.label)
    if picture.heads == _PLAIN_HEADS:
        return False
    if any(str(data[key]).lower() not in PLAIN_WORDS for key in ("role", "kind") if key in data):
        if not _STOPS.isdisjoint(picture.heads):  # which the attributes must not contradict
            data.setdefault("arc_type", "inhibitor")
        return False
    return _apply_heads(data, *picture.heads)


def _apply_heads(data: Attributes, source: str, target: str) -> bool:
    if source in _ARROWS and target in _ARROWS:
        data["role"] = "test"
        return False
    head = target if source == "none" else source if target == "none" else ""
    if head in _STOPS:
        data["role"] = "inhibitor"
    elif head not in _ARROWS and "type" not in data and "inhibitor" not in data:
        raise FormatError(
            f"its arrowheads, {source!r} and {target!r}, do not say what it is; draw an arrow for an input "
            "or output, two for a test, or a circle for an inhibitor"
        )
    return source != "none" and target == "none"


def _take_edit_of_members(data: Attributes, drawn: str, shown: str) -> None:
    """Take the multiplicity and the subscripts from the edited label of an arc to a family."""
    (old_count, old), (count, members) = (
        (left.strip(), right.strip()) if times else ("1", left.strip())
        for left, times, right in (partition(drawn, _TIMES), partition(shown, _TIMES))
    )
    _take_edit(data, "multiplicity", old_count, count)
    if members != old:
        if data["subscripts"] != old or not members.startswith("["):
            raise FormatError(
                f"its yEd label {short(shown)} does not agree with its attributes; a label is like "
                f"2 {_TIMES} [i + 1], and over and where are edited as attributes"
            )
        data["subscripts"] = members


def _take_edit(data: Attributes, key: str, drawn: str, shown: str) -> None:
    """Take a value that was edited in the picture, unless the attribute was edited to something else."""
    if is_array(data.get(key)):
        raise FormatError(f"its {key} is an array, but its yEd label says {short(shown)}")
    stated = values.expression(data.get(key, drawn)).key
    if values.expression(shown).key != values.expression(drawn).key:
        if stated not in (values.expression(drawn).key, values.expression(shown).key):
            raise FormatError(f"its {key} is {short(data[key])}, but its yEd label says {short(shown)}")
        data[key] = shown


def drop_automatic_position(data: Attributes) -> None:
    """Remove the `x` and `y` that networkx takes from the picture of a node that has no position."""
    if "drawn" in data and [data.get("x"), data.get("y")] == _drawn(data, 4)[:2]:
        del data["x"], data["y"]


def _drawn(data: Attributes, length: int) -> list[Any]:
    try:
        drawn = json.loads(str(data["drawn"]))
    except (ValueError, RecursionError):
        drawn = None
    if not isinstance(drawn, list) or len(drawn) != length or not all(type(part) is str for part in drawn):
        raise FormatError(f"its attribute drawn, {short(data['drawn'])}, is damaged; remove it")
    return drawn
