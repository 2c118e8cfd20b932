"""Writing XML as text, so that the same net always gives the same bytes."""

import re
from collections.abc import Iterable, Mapping

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.report import short

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NEEDS_CARE = re.compile('[\0-\x1f<>&"\ud800-\udfff\ufffe\uffff]')
_IN_TEXT = str.maketrans({"<": "&lt;", ">": "&gt;", "&": "&amp;", "\r": "&#13;"})
_IN_ATTRIBUTE = _IN_TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})
_XML_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]{0,200}")


def escape(value: object, table: Mapping[int, str] = _IN_TEXT) -> str:
    """Return a value as the text of an element."""
    text = ("true" if value else "false") if isinstance(value, bool) else str(value)
    if not _NEEDS_CARE.search(text):
        return text
    if refused := _NOT_IN_XML.search(text):
        raise FormatError(f"{short(text)} holds U+{ord(refused[0]):04X}, a character that XML cannot carry")
    return text.translate(table)


def start_tag(name: str, attributes: Mapping[str, object], end: str = ">") -> str:
    """Return a start tag, or with `end="/>"` an empty element."""
    pairs = [f' {key}="{escape(value, _IN_ATTRIBUTE)}"' for key, value in attributes.items()]
    return f"<{name}{''.join(pairs)}{end}"


def identifiers(
    names: Iterable[str], allowed: re.Pattern[str] = _XML_ID, reserved: Iterable[str] = ()
) -> dict[str, str]:
    """Give each name an id of its own: itself where that is allowed, else something like it."""
    names, reserved = list(names), set(reserved)
    ids = {name: name for name in names if allowed.fullmatch(name) and name not in reserved}
    taken = reserved | set(ids)
    for index, name in enumerate(names):
        if name not in ids:
            found = re.sub(r"[^A-Za-z0-9]+", "_", name[:100])
            found = found if found[0].isalpha() else "n" + found
            while found in taken:
                found = f"{found}_{index}"
            taken.add(found)
            ids[name] = found
    return ids
