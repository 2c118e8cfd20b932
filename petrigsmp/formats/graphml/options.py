"""Attributes as the arguments of a net's methods: the way back from `attributes`."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, new_case
from petrigsmp.formats.graphml import second_version, text
from petrigsmp.formats.graphml.attributes import Attributes, caption
from petrigsmp.formats.graphml.text import unquote
from petrigsmp.formats.report import short
from petrigsmp.net.families.subscripts import Member, Over, Reference
from petrigsmp.net.measures import as_measure
from petrigsmp.net.nodes import Case

_EQUATION = re.compile(r"\s*+(`(?:[^`]|``)++`|[^`=\s]++)\s*+=(?!=)(.*)", re.DOTALL)


def _equations(given: Any, convert: Callable[[Any], Any] = values.expression) -> dict[str, Any]:
    """Read "a = 1; b = a + 2", with semicolons or new lines between the entries."""
    if isinstance(given, Mapping):
        return {name: convert(value) for name, value in given.items()}
    table = {}
    for entry in text.entries(given):
        name, value = _sides(entry)
        if name in table:
            raise FormatError(f"{name!r} is given twice")
        table[name] = convert(value.strip())
    return table


def _sides(entry: str) -> tuple[str, str]:
    """Return the name, or the members of a family, before an equals sign, and what follows it."""
    left, equals, right = text.partition(entry, "=")
    left, equation = left.strip(), _EQUATION.fullmatch(entry)
    if equation is not None and (equation[1] == left or not equals):
        return unquote(equation[1]), equation[2]
    if equals and left.endswith(("]", ")")) and isinstance(end := values.expression(left), Member | Over):
        return Reference(left, end), right
    raise FormatError(f"expected name = value, not {short(entry)}")


def _cases(given: Any) -> list[Case]:
    """Read one case a line: its weight and, after a colon, what it assigns."""
    if not isinstance(given, list):
        given = [text.partition(line, ":")[::2] for line in text.lines(given)]
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
        raise FormatError(f"expected text with one case on each line, not {short(given)}")
    return [new_case(values.expression(weight), _equations(assign)) for weight, assign in given]


def _priority(given: Any) -> int:
    exact = re.fullmatch(r"-?[0-9]{1,300}", str(given))  # a float would round one beyond 2**53
    return int(given) if exact else values.whole(given, "it")


def _word(given: Any) -> str:
    return str(given).lower()


def _measure(given: Any) -> Any:
    return values.with_decimal_commas(given, as_measure) if isinstance(given, str) else given


def _markings(given: Any) -> list[dict[str, int]]:
    return [_equations(line, partial(values.tokens, what="it")) for line in text.lines(given)]


Readers = Mapping[str, Callable[[Any], Any]]
PLACE_OPTIONS: Readers = {
    "tokens": values.expression,
    "capacity": values.bound,
    "real": partial(values.truth, what="it"),
}
EVENT_OPTIONS: Readers = {
    "delay": values.delay,
    "first": values.delay,
    "guard": values.condition,
    "assign": _equations,
    "cases": _cases,
    "speed": values.expression,
    "servers": values.bound,
    "weight": values.expression,
    "memory": _word,
    "on_change": _word,
    "priority": _priority,
}
_NET_OPTIONS: Readers = {
    "params": partial(_equations, convert=values.parameter),
    "flows": _equations,
    "measures": partial(_equations, convert=_measure),
    "silent": lambda given: [unquote(line) for line in text.lines(given)],
    "final_markings": _markings,
}


def read_options(data: Attributes, readers: Readers) -> dict[str, Any]:
    """Return the attributes that there are readers for, as those read them."""
    options = {}
    for key, value in data.items():
        if key in readers:
            try:
                options[key] = readers[key](value)
            except (FormatError, NetError) as error:
                raise FormatError(f"{key}: {error}") from None
    return options


# In version 2 the parameters are one of the lists.
_SECOND_NET_OPTIONS: Readers = {key: read for key, read in _NET_OPTIONS.items() if key != "params"} | {
    "measures": second_version.read_measures
}


def read_net_options(data: Attributes, draft: Draft, version: int = 1) -> None:
    """Give a draft its parameters, flows, measures and annotations."""
    for key, value in read_options(data, _NET_OPTIONS if version == 1 else _SECOND_NET_OPTIONS).items():
        setattr(draft, key, value)


def own_label(data: Attributes, name: str, id: object = None) -> str | None:
    """Return the label of a node in our format. Other tools make its name or id a label, which is none."""
    label = unquote(str(data.get("label", "")))
    is_meant = label not in ("", name, id, caption(name, data)) or values.truth(
        data.get("labelled", False), "labelled"
    )
    return label if is_meant else None
