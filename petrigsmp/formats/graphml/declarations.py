"""The lists of a graph whose entries may be over indices, such as "rate over (a, b) = [[1, 2], [3, 4]]"."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from petrigsmp.common.errors import FormatError, naming
from petrigsmp.formats import values
from petrigsmp.formats.graphml import text
from petrigsmp.formats.graphml.arrays import MOST_LISTED, Arrays, is_array
from petrigsmp.formats.report import short
from petrigsmp.net.checks import Checker
from petrigsmp.net.families.indices import MAX_MEMBERS, Axes, Index, Relation, check_size, shape_of, too_many
from petrigsmp.net.families.resolution import check_axes, split_name
from petrigsmp.net.families.subscripts import spell_axes
from petrigsmp.net.net import Net, parameter_value
from petrigsmp.net.nodes import Param, ParamFamily
from petrigsmp.net.syntax.printer import format_name, format_number

_HEAD = re.compile(rf"({text.NAME})(?:\s++over\b(.++))?", re.DOTALL)
_CYCLIC = re.compile(r"cyclic\((.*)\)", re.DOTALL)
_RANGE = re.compile(r"range\(\s*+(-?[0-9]{1,18})\s*+,\s*+(-?[0-9]{1,18})\s*+\)")
_ROWS = re.compile(r"\[\s*+(?:\[[^\[\]]*+\]\s*+(?:,\s*+|(?=\])))*+\]")
_WORDS = "words("  # around the packed UTF-8 of labels, with commas between them


class Entry(NamedTuple):
    """One line of a list. `value` is text, but for an object that has none in a networkx graph."""

    name: str
    over: tuple[str, ...]
    value: Any


def head(name: str, over: Axes) -> str:
    """Return the left side of an entry."""
    return f"{format_name(name)} over {spell_axes(over)}" if over else format_name(name)


def entries(given: Any, with_values: bool = True) -> Iterator[Entry]:
    """Undo `head` for each entry of a list."""
    if isinstance(given, Mapping):
        yield from (Entry(name, (), value) for name, value in given.items())
        return
    seen = set()
    for entry in text.entries(given):
        left, equals, right = text.partition(entry, "=")
        match = _HEAD.fullmatch(left.strip())
        if match is None or bool(equals) != with_values:
            value = " = value" if with_values else ""
            raise FormatError(f"expected name{value} or name over index{value}, not {short(entry)}")
        if (name := text.unquote(match[1])) in seen:
            raise FormatError(f"{name!r} is given twice")
        seen.add(name)
        yield Entry(name, text.names(match[2]) if match[2] else (), right.strip())


def index_lines(net: Net, arrays: Arrays) -> Iterator[str]:
    """Yield a line for each index and relation."""
    labelled: dict[Any, str] = {}
    for name, axis in net.indices.items():
        if isinstance(axis, Relation):
            yield f"{head(name, axis.indices)} = {_tuples(axis, arrays)}"
        elif axis.labels is not None and (first := labelled.setdefault(axis.content, name)) != name:
            yield f"{format_name(name)} = {format_name(first)}"
        else:
            labels = _labels(axis, arrays)
            yield f"{format_name(name)} = {f'cyclic({labels})' if axis.cyclic else labels}"


def _labels(index: Index, arrays: Arrays) -> str:
    import numpy as np

    if index.labels is None:
        return f"range({index.first}, {index.first + index.length})" if index.first else str(index.length)
    if index.length <= MOST_LISTED:
        return _listed(index.labels)
    if not index.has_words:
        return arrays.pack(np.array(index.labels))
    joined = ",".join(map(str, index.labels)).encode(errors="surrogatepass")
    return f"{_WORDS}{arrays.pack(np.frombuffer(joined, np.uint8))})"


def _tuples(relation: Relation, arrays: Arrays) -> str:
    if relation.rows.size > MOST_LISTED:
        return arrays.pack(relation.rows)
    return f"[{', '.join(map(_listed, relation.tuples))}]"


def _listed(labels: tuple[Any, ...]) -> str:
    return f"[{', '.join(format_name(x) if isinstance(x, str) else str(x) for x in labels)}]"


def add_index(net: Net, entry: Entry, arrays: Arrays) -> None:
    """Add the index or relation of a line."""
    given = str(entry.value)
    if entry.over:
        tuples = _read_tuples(given, _axes(net, entry), arrays)
        net.relation(entry.name, entry.over, tuples)
        return
    cyclic = _CYCLIC.fullmatch(given)
    labels = _read_labels(cyclic[1].strip() if cyclic else given, net, arrays)
    net.index(entry.name, labels, cyclic=True if cyclic else None)


def _read_labels(given: str, net: Net, arrays: Arrays) -> Any:
    if given.startswith("[") and given.endswith("]"):
        return _split(given[1:-1])
    if given.startswith(_WORDS) and given.endswith(")"):
        try:
            joined = arrays.unpack(given[len(_WORDS) : -1]).tobytes().decode(errors="surrogatepass")
        except UnicodeError:
            raise FormatError(f"the blocks of {short(given)} are not UTF-8") from None
        _check_length(joined.count(",") + 1)
        return joined.split(",")
    if is_array(given):
        _check_length(len(numbers := arrays.unpack(given)))
        return numbers.tolist()
    if match := _RANGE.fullmatch(given):
        return range(int(match[1]), int(match[2]))
    if values.as_float(given) is not None:
        return values.whole(given, "its size")
    if not isinstance(other := net.indices.get(text.unquote(given)), Index):
        raise FormatError(
            f"expected a size, range(start, stop), a list of labels or an earlier index, not {short(given)}"
        )
    return other


def _check_length(length: int) -> None:
    if length > MAX_MEMBERS:
        raise too_many(length, "values")


def _split(labels: str) -> list[str]:
    return [text.unquote(label.strip()) for label in labels.split(",")]


def _read_tuples(given: str, over: Axes, arrays: Arrays) -> Any:
    import numpy as np

    if _ROWS.fullmatch(given):
        return [_split(row) for row in re.findall(r"\[([^\[\]]*+)\]", given[1:-1])]
    if not given.startswith("packed("):
        raise FormatError(f"expected a list of tuples such as [[0, 1], [1, 2]], not {short(given)}")
    flat = arrays.unpack(given)
    if flat.dtype.kind == "f" or flat.size % len(over):
        raise FormatError(f"{short(given)} is not whole positions in rows of {len(over)}")
    rows = flat.reshape(-1, len(over)).astype(np.int64)
    for column, index in zip(rows.T, over, strict=True):
        if ((column < 0) | (column >= index.length)).any():
            raise FormatError(f"it has a position outside the {index.length:,} of {index.name!r}")
        if isinstance(index, Index):  # a relation takes values
            column[:] = column + index.first if index.is_range else np.array(index.labels)[column]
    return rows


def add_part(net: Net, entry: Entry, arrays: Arrays) -> None:
    """Add the part of a line. Its nodes are known by their names."""
    net._claim(entry.name, "part")
    net._add(net._parts, entry.name, _axes(net, entry))


def parameter_line(param: Param, arrays: Arrays) -> str:
    """Return the line of a parameter. A family whose members are all alike has one number."""
    if not isinstance(param, ParamFamily):
        return f"{format_name(param.name)} = {format_number(param.value)}"
    given = param.value
    if is_one_number := given.size > 0 and given.min() == given.max():
        arrays.count(given.size)
    value = format_number(given.flat[0]) if is_one_number else arrays.spell(given)
    return f"{head(param.name, param.over)} = {value}"


def add_parameter(net: Net, entry: Entry, arrays: Arrays) -> None:
    """Add the parameter of a line."""
    over = _axes(net, entry)
    if over and is_array(entry.value):
        value = arrays.read(entry.value, shape_of(over))
    elif over:
        arrays.count(check_size(over))
        value = values.bound(entry.value)
    else:
        value = values.parameter(entry.value)
    net.param(entry.name, value, over=over)


def set_parameters(net: Net, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give parameters, families and members the caller's values. Return those that the net lacks."""
    from petrigsmp.net.families.declarations import parameter_values

    changed, others = {}, {}
    for name, value in given.items():
        if isinstance(family := net.params.get(name), ParamFamily):
            check = Checker(net, False, {index.name for index in family.indices})
            with naming("parameter", name):
                changed[name] = parameter_values(value, family.over, check, family.value).copy()
        elif name in net.params:
            changed[name] = value
        else:
            others[name] = value
    for name in list(others):  # a member's own value wins over its family's
        found = split_name(name, net.params)
        if found and (position := net._members_of(found[0].name).find(found[1])) is not None:
            if found[0].name not in changed:
                changed[found[0].name] = found[0].value.copy()
            changed[found[0].name].flat[position] = parameter_value(name, others.pop(name))
    for name, value in changed.items():
        net.replace(name, value=value)
    return others


def _axes(net: Net, entry: Entry) -> Axes:
    return check_axes(entry.over, net._check)
