"""What the attributes of a graph's nodes and edges mean, in our spelling and in those of others."""

import re
from difflib import get_close_matches
from operator import length_hint
from typing import Any

from petrigsmp.common.errors import FormatError, quoted, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.draft import ROLE_WORDS
from petrigsmp.formats.graphml.attributes import NO_KIND, Attributes
from petrigsmp.formats.graphml.options import EVENT_OPTIONS, PLACE_OPTIONS, read_options
from petrigsmp.formats.graphml.versions import VERSION_KEY
from petrigsmp.formats.report import short
from petrigsmp.net.delays import Exponential, Immediate
from petrigsmp.net.edges import KINDS
from petrigsmp.net.expr import ONE, Expr, constant

_TYPE_KEYS = ("kind", "type", "element_type", "node_type")
_SIDE_KEYS = (*_TYPE_KEYS, "bipartite", "shape_type", "shape")
_PLACE_WORDS = ("place", "0", "0.0", "false", "ellipse", "circle")
_EVENT_WORDS = ("event", "transition", "immediate", "timed", "1", "1.0", "true")
_BARS = ("rectangle", "roundrectangle", "box", "square")
_IS_PLACE = dict.fromkeys(_PLACE_WORDS, True) | dict.fromkeys(_EVENT_WORDS + _BARS, False)
_TOKEN_KEYS = ("tokens", "marking", "initial_marking", "initialmarking")
_ROLE_KEYS = ("role", "kind", "type", "arctype", "arc_type")
_LABEL_KEYS = ("label", "edge label")  # the second is Gephi's
# Attributes that may hold anything, and so give an arc its role only if they spell a special one.
_HINT_KEYS = ("edge_type", "edgetype", "interaction", "relation", "arrowhead", *_LABEL_KEYS)
_HINTS = {word: role for word, role in ROLE_WORDS.items() if role in ("inhibitor", "test", "reset")}
_HINTS |= dict.fromkeys(("odot", "tee"), "inhibitor")  # Graphviz's arrowheads
_INHIBITOR_KEYS = ("inhibitor", "is_inhibitor", "inhibitory", "inhibition", "inhibit")

# What changes behaviour.
_OF_PLACES = {*_TOKEN_KEYS, *PLACE_OPTIONS}
_OF_EVENTS = {*EVENT_OPTIONS, "rate", "timed", "immediate"}
_OF_EDGES = {"multiplicity", "weight", "case", *_INHIBITOR_KEYS}
_BEHAVIOUR = _OF_PLACES | _OF_EVENTS | _OF_EDGES
KNOWN_KEYS = {*_BEHAVIOUR, *_SIDE_KEYS, *_ROLE_KEYS, *_HINT_KEYS, VERSION_KEY, "params", "flows", "measures"}
KNOWN_KEYS |= {"name", "labelled", "x", "y", "pos", "position", "drawn"}
# Attributes that are not read, though their names suggest that they were meant to change behaviour.
_SUSPECT = re.compile(
    "token|marking|delay|inhibit|distribution|duration|probab|inscription|stoichiometry|condition"
    "|(?<![a-z])(rate|mean|time|lambda|mult|reset|read|test|m0)(?![a-z])"
)
_NOT_AVAILABLE = "NA"  # how R writes an empty cell


def is_blank(key: str, text: str) -> bool:
    """Tell whether a trimmed text is an empty cell, which igraph for Python writes as None."""
    return not text or (text == "None" and key not in ("name", "label"))


def is_place(own: Attributes, defaults: Attributes, is_ours: bool) -> bool:
    """Tell a node's side from its own attributes and the defaults of their keys."""
    # A yEd node always has a shape, so a default kind says more than its shape does.
    for keys in (_SIDE_KEYS[:-2], _SIDE_KEYS[-2:]):
        for data in (own, defaults):
            for key in keys:
                if key in data and (found := _IS_PLACE.get(str(data[key]).lower())) is not None:
                    if is_ours and _IS_PLACE.get(str(own.get("bipartite")), found) != found:
                        raise FormatError(f"its {key} is {data[key]!r}, but bipartite is {own['bipartite']}")
                    return found
                if is_ours and key == "kind" and key in data:
                    raise FormatError(f'its kind must be "place" or "event", not {short(data[key])}')
    said = "".join(f" (its {key} is {short(own[key])})" for key in _SIDE_KEYS if key in own)
    raise FormatError(
        f"nothing says whether it is a place or an event{said}, so the graph is no Petri net; give each "
        'node the kind "place" or "event", or draw places as ellipses and events as rectangles'
    )


def place_options(data: Attributes, own: Attributes, defaults: Attributes, is_ours: bool) -> dict[str, Any]:
    """Return the arguments of `Net.place`. `data` is the node's own attributes over the defaults."""
    _check_misplaced(("delay", "rate"), own, defaults, "a place")
    given = [key for key in _TOKEN_KEYS if key in own] or [key for key in _TOKEN_KEYS if key in defaults]
    if given and given != ["tokens"]:
        if (
            any(key not in data for key in given)
            or len({values.expression(data[key]).key for key in given}) > 1
        ):
            raise FormatError(f"its {given[0]} and {given[1]} differ")
        data = {**data, "tokens": data[given[0]]}
    options = read_options(data, PLACE_OPTIONS)
    if not is_ours and constant(options.get("capacity")) == 0:
        warn("a capacity of 0 is read as no limit")
        del options["capacity"]
    return options


def event_options(data: Attributes, own: Attributes, defaults: Attributes, is_ours: bool) -> dict[str, Any]:
    """Return the arguments of `Net.event`."""
    _check_misplaced(_TOKEN_KEYS, own, defaults, "an event")
    if _is_immediate(data):
        for key in ("rate", "delay"):
            is_given = key in own and not _is_filler(key, own, defaults)
            if is_given and (key == "rate" or not isinstance(values.delay(own[key]), Immediate)):
                raise FormatError(f"it is immediate, but has {key} = {short(own[key])}; keep one")
        data = {**data, "delay": Immediate()}
    elif "rate" in own or ("rate" in data and "delay" not in own):
        stated = own.get("delay") if "rate" in own else data.get("delay")
        if stated is not None and str(stated).lower() not in ("exp", "exponential"):
            raise FormatError(f"it has both a delay, {short(stated)}, and a rate, {data['rate']}; keep one")
        data = {**data, "delay": Exponential(rate=values.expression(data["rate"]))}
    return read_options(data, EVENT_OPTIONS)


def _is_immediate(data: Attributes) -> bool:
    return (
        ("immediate" in data and values.truth(data["immediate"], "immediate"))
        or ("timed" in data and not values.truth(data["timed"], "timed"))
        or any(str(data[key]).lower() == "immediate" for key in _TYPE_KEYS if key in data)
    )


def _is_filler(key: str, own: Attributes, defaults: Attributes) -> bool:
    """Tell whether a value is what tables put in a cell that does not apply."""
    text = str(own[key])
    return text in (str(defaults.get(key)), _NOT_AVAILABLE) or text.lower() in ("0", "0.0", "false")


def _check_misplaced(keys: tuple[str, ...], own: Attributes, defaults: Attributes, side: str) -> None:
    """Refuse what only the other side can have."""
    for key in keys:
        if key in own and not _is_filler(key, own, defaults):
            raise FormatError(f"it is {side}, which cannot have {key} = {short(own[key])}")


def position(data: Attributes) -> Any:
    """Return a node's x and y, or None."""
    if "x" in data:
        return (values.number(data["x"], "x"), values.number(data["y"], "y")) if "y" in data else None
    pair: Any = data.get("position", data.get("pos"))
    if not isinstance(pair, str):
        return pair if length_hint(pair) == 2 else None
    parts = [values.as_float(part) for part in pair.strip("()[]!").split(",")]
    return parts if len(parts) == 2 and None not in parts else None


def role_and_kind(own: Attributes, defaults: Attributes) -> tuple[str | None, str | None]:
    """Return an edge's role as an arc and its kind, each None if it is not given."""
    found = _role_and_kind(own) if own else (None, None)
    if defaults and found == (None, None) and own.keys().isdisjoint(_ROLE_KEYS):
        return _role_and_kind({**defaults, **own})
    return found


def _role_and_kind(data: Attributes) -> tuple[str | None, str | None]:
    role = kind = None
    for key in _ROLE_KEYS:
        if key not in data:
            continue
        word = str(data[key]).lower()
        if word in KINDS and key != "role":
            kind = word
        elif word in ROLE_WORDS:
            role = _one_role(role, ROLE_WORDS[word])
        elif word != NO_KIND and str(data[key]) != _NOT_AVAILABLE:
            hint = suggestion(word, [*ROLE_WORDS, *KINDS])
            raise FormatError(f"its {key}, {short(data[key])}, is no kind of edge or role of an arc{hint}")
    for key in _INHIBITOR_KEYS:
        if key in data and values.truth(data[key], key):
            role = _one_role(None if role == "input" else role, "inhibitor")
    role = role or _hinted_role(data)
    if role and kind and kind != ("modify" if role == "output" else "enabling"):
        raise FormatError(f"an arc with the role {role!r} cannot have the kind {kind!r}")
    return role, kind


def _hinted_role(data: Attributes) -> str | None:
    for key in _HINT_KEYS:
        role = _HINTS.get(str(data[key]).lower()) if key in data else None
        if role == "inhibitor" or (role and key not in _LABEL_KEYS):  # "read" could be any arc's label
            return role
    return None


def _one_role(first: str | None, second: str | None) -> str | None:
    if first and second and first != second:
        raise FormatError(f"it has two roles, {first!r} and {second!r}")
    return first or second


def multiplicity(own: Attributes, defaults: Attributes) -> Expr:
    """Return an arc's multiplicity, else its weight, else a label that is a number."""
    if "multiplicity" in own or "weight" in own:
        return values.expression(own["multiplicity"] if "multiplicity" in own else own["weight"])
    if "label" in own and (shown := values.as_float(str(own["label"]))) is not None:
        return values.expression(shown)
    return values.expression(defaults.get("multiplicity", defaults.get("weight", ONE)))


def other_counts(own: Attributes, count: Expr, is_ours: bool) -> list[str]:
    """Return an arc's weight and label where they could be meant as its multiplicity, and are not."""
    others = []
    if "multiplicity" in own and "weight" in own:  # Gephi gives every edge the weight 1
        weight = values.expression(own["weight"])
        if constant(weight) != 1 and weight.key != count.key:
            if is_ours:
                raise FormatError(f"its multiplicity is {count}, but its weight is {weight}; keep the first")
            others.append(str(own["weight"]))
    for key in _LABEL_KEYS:
        if key in own and "drawn" not in own:  # which marks a label that is only our picture's
            label = str(own[key])
            if _HINTS.get(label.lower()) != "inhibitor" and label.removesuffix(".0") != str(count):
                others.append(label)
    return others


def warn_of_unread(
    places: list[Attributes], events: list[Attributes], edges: list[Attributes], defaults: Attributes
) -> None:
    """Name the attributes and types that have no effect, though they look as if they were meant to."""
    unknown, misplaced = set(defaults), set()
    for records, read in ((places, _OF_PLACES), (events, _OF_EVENTS), (edges, _OF_EDGES)):
        keys = {key for data in records for key in data}
        unknown |= keys
        for key in keys & _BEHAVIOUR - read:
            if not all(_is_filler(key, data, defaults) for data in records if key in data):
                misplaced.add(key)
    suspects = [
        key
        for key in sorted(unknown - KNOWN_KEYS - {"height"})[:1000]
        if _SUSPECT.search(key) or get_close_matches(key[:40], _BEHAVIOUR, 1, 0.8)
    ]
    if suspects:
        warn(f"the attributes {quoted(suspects)} are not read, and have no effect on the net")
    if misplaced:
        warn(
            f"the attributes {quoted(sorted(misplaced))} have no effect on some nodes or edges that have them"
        )
    types = {str(data[key]): None for data in places + events for key in ("kind", "type") if key in data}
    if unread := [word for word in types if word.lower() not in _IS_PLACE]:
        warn(f"the node types {quoted(unread)} have no effect; an event's delay says how it is timed")
