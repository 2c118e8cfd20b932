"""Attributes as the arguments of a net's methods: the way back from `attributes`."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, new_case
from petrigsmp.formats.graphml.attributes import VERSION, Attributes, unquote
from petrigsmp.formats.report import short
from petrigsmp.net.expr import constant
from petrigsmp.net.measures import as_measure
from petrigsmp.net.nodes import Case

_ENTRY = re.compile(r"(?:`[^`]*+`|[^;\n])++")
_LINE = re.compile(r"(?:`[^`]*+`|[^\n])++")
_EQUATION = re.compile(r"\s*+(`(?:[^`]|``)++`|[^`=\s]++)\s*+=(?!=)(.*)", re.DOTALL)
_CASE = re.compile(r"((?:`[^`]*+`|[^:])*+):?(.*)", re.DOTALL)


def _equations(given: Any, convert: Callable[[Any], Any] = values.expression) -> dict[str, Any]:
    """Read "a = 1; b = a + 2", with semicolons or new lines between the entries."""
    if isinstance(given, Mapping):
        return {name: convert(value) for name, value in given.items()}
    table = {}
    for entry in filter(str.strip, _ENTRY.findall(str(given))):
        equation = _EQUATION.fullmatch(entry)
        if equation is None:
            raise FormatError(f"expected name = value, not {short(entry.strip())}")
        name = unquote(equation[1])
        if name in table:
            raise FormatError(f"{name!r} is given twice")
        table[name] = convert(equation[2].strip())
    return table


def _cases(given: Any) -> list[Case]:
    """Read one case a line: its weight and, after a colon, what it assigns."""
    if not isinstance(given, list):
        lines = map(_CASE.fullmatch, _lines(given))
        given = [line.groups() for line in lines if line]
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
        raise FormatError(f"expected text with one case on each line, not {short(given)}")
    return [new_case(values.expression(weight), _equations(assign)) for weight, assign in given]


def _priority(given: Any) -> int:
    exact = re.fullmatch(r"-?[0-9]{1,300}", str(given))  # a float would round one beyond 2**53
    return int(given) if exact else values.whole(given, "it")


def _word(given: Any) -> str:
    return str(given).lower()


def _parameter(given: Any) -> float:
    value = constant(values.bound(given))
    if value is None or math.isnan(value):
        raise FormatError(f"expected a number, not {short(given)}")
    return value


def _measure(given: Any) -> Any:
    return values.with_decimal_commas(given, as_measure) if isinstance(given, str) else given


def _lines(given: Any) -> list[str]:
    return [line.strip() for line in _LINE.findall(str(given)) if line.strip()]


def _markings(given: Any) -> list[dict[str, int]]:
    return [_equations(line, partial(values.tokens, what="it")) for line in _lines(given)]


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
    "params": partial(_equations, convert=_parameter),
    "flows": _equations,
    "measures": partial(_equations, convert=_measure),
    "silent": lambda given: [unquote(line) for line in _lines(given)],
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


def read_net_options(data: Attributes, draft: Draft) -> None:
    """Give a draft its parameters, flows, measures and annotations."""
    for key, value in read_options(data, _NET_OPTIONS).items():
        setattr(draft, key, value)


def check_version(given: Any) -> None:
    """Refuse a version of our format that this release does not know."""
    version = values.number(given, "the format version")
    if version != VERSION:
        advice = "; update petrigsmp" if version > VERSION else ""
        raise FormatError(
            f"it is in version {given} of the petrigsmp format, "
            f"and this release reads version {VERSION}{advice}"
        )


def own_label(data: Attributes, name: str, id: object = None) -> str | None:
    """Return the label of a node in our format. Other tools make its name or id a label, which is none."""
    label = unquote(str(data.get("label", "")))
    is_meant = label not in ("", name, id) or values.truth(data.get("labelled", False), "labelled")
    return label if is_meant else None
