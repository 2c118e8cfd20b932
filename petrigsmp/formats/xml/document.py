"""From a file's bytes to XML elements: encodings, limits, and no entities."""

import codecs
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from lxml import etree

from petrigsmp.common.errors import FormatError, quoted, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.formats import foreign
from petrigsmp.formats.report import short

T = TypeVar("T")
Element: TypeAlias = Any  # lxml ships no types

MAX_BYTES = 2**30
MAX_NESTING = 256  # libxml2's own limit, as is that of 10 MB on one value
_CHUNK = 2**16

# The first bytes of a file in each encoding, with a byte-order mark or without. UTF-32 begins like UTF-16.
_WIDE = [
    (start.encode(encoding), encoding)
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    for start in "\ufeff<\r\n \t"
]
_CHARACTER_SETS = re.compile("utf-(8|16|32)|iso|cp|mac|koi|gb|big5|euc|shift|ascii|tis|johab")
_DECLARATION = re.compile(rb"(?:\s|\xef\xbb\xbf)*+(<\?xml\s[^>]*+>)?", re.IGNORECASE)
_ENCODING = re.compile(rb"""encoding\s*=\s*["']\s*([\w.:-]+)""", re.IGNORECASE)
_REMARKS = re.compile(rb"(?:\s++|<!--.*?-->|<\?.*?\?>)*+", re.DOTALL)
_EMPTY_DOCTYPE = re.compile(rb"<!DOCTYPE[^>\[]*+(?:\[\s*+\]\s*+)?>")
_START_TAG = re.compile(rb"<(?:[\w.-]++:)?([\w.-]{1,80})")


class Document:
    """An XML file, decoded but not yet parsed. `root` is the local name of its outermost element."""

    def __init__(self, path: Path) -> None:
        content = _as_utf8(_load(path))
        start = _end_of_prologue(content)
        tag = _START_TAG.match(content, start)
        if tag is None:
            foreign.refuse_text(content[start : start + foreign.START_BYTES])
            raise FormatError(_not_xml(content[start : start + 40]))
        self.root = tag[1].decode()
        # The parser never sees the prologue, so it has no document type to act on. Its lines still count.
        self._blank_lines = content.count(b"\n", 0, start)
        self._content, self._start = content.rstrip(b"\0\x1a \t\r\n"), start

    def elements(self, *names: str) -> Iterator[Element]:
        """Yield the elements with these local names as each ends, so that the caller can free it."""
        parser = etree.XMLPullParser(
            tag=[f"{{*}}{name}" for name in names],
            encoding="utf-8",
            resolve_entities=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
        try:
            for done in range(0, self._blank_lines, _CHUNK):
                parser.feed(b"\n" * min(_CHUNK, self._blank_lines - done))
            for start in range(self._start, len(self._content), _CHUNK):
                parser.feed(self._content[start : start + _CHUNK])
                _check_log(parser)
                for _, element in parser.read_events():
                    yield element
            parser.close()
        except etree.XMLSyntaxError as error:
            raise _syntax_error(error.lineno, error.msg) from None
        for _, element in parser.read_events():
            yield element

    def tree(self) -> Element:
        """Return the outermost element, with all that it holds."""
        elements = list(self.elements(self.root))
        if not elements or elements[-1].getparent() is not None:
            raise FormatError("the outermost element is not that of a net")
        return elements[-1]


def local(element: Element) -> str:
    """Return an element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def attribute(element: Element, name: str, default: str = "") -> str:
    """Return an attribute without the spaces around it, or the default if it is absent or blank."""
    return (element.get(name) or "").strip() or default


def choose_net(nets: list[tuple[str, T]], name: str | None, aliases: Mapping[str, T] | None = None) -> T:
    """Return the one net of a file, or the one that `name` picks."""
    names = [key for key, _ in nets]
    if not nets:
        raise FormatError("the file holds no net")
    if name is None:
        if len(nets) > 1:
            raise FormatError(f"the file holds {len(nets)} nets; pick one with name=: {quoted(names, 60)}")
        return nets[0][1]
    if names.count(name) == 1:
        return nets[names.index(name)][1]
    if aliases and name in aliases:
        return aliases[name]
    if name in names:
        raise FormatError(f"the file holds several nets named {name!r}")
    raise FormatError(f"there is no net named {name!r} among {quoted(names, 60)}{suggestion(name, names)}")


def _load(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_BYTES
            content = b"" if too_large else file.read(-1 if path.is_file() else MAX_BYTES + 1)
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror or error}") from None
    if too_large or len(content) > MAX_BYTES:
        raise FormatError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    return content


def _as_utf8(content: bytes) -> bytes:
    """Recode a file. Editors change the encoding and leave the declaration, so the bytes count for more."""
    for start, encoding in _WIDE:
        if content.startswith(start):
            return _recode(content, encoding)
    declared = _declared_encoding(content)
    if declared.startswith("iso2022"):  # these use the bytes of ASCII
        return _recode(content, declared)
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError as error:
        if declared.startswith(("utf", "ascii")) and content.lstrip().startswith((b"<", codecs.BOM_UTF8)):
            line = content.count(b"\n", 0, error.start) + 1
            if content.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(content):
                byte = f"0x{content[error.start]:02X}"
                raise FormatError(f"line {line}: the file is UTF-8 but for the byte {byte}") from None
            warn(
                f"line {line} is not UTF-8, so the file is read as Windows-1252; if names look wrong, "
                "give its code page as the encoding in the XML declaration, or save it as UTF-8"
            )
        western = declared.startswith(("utf", "ascii")) or declared in ("iso8859-1", "cp1252")
        return _from_western(content) if western else _recode(content, declared)
    return content


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _declared_encoding(content: bytes) -> str:
    declaration = _DECLARATION.match(content)
    given = _ENCODING.search(declaration[1]) if declaration and declaration[1] else None
    if given is None:
        return "utf-8"
    try:
        encoding = codecs.lookup(given[1][:40].decode().lower().replace("windows-", "cp")).name
    except LookupError:
        encoding = ""
    if not _CHARACTER_SETS.match(encoding):
        raise FormatError(f"the XML declaration names an unknown encoding, {short(given[1].decode())}")
    return encoding


def _from_western(content: bytes) -> bytes:
    """Decode Windows-1252 as browsers do: its five gaps are read as in Latin-1."""
    table = "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256))
    return codecs.charmap_decode(content, "strict", table)[0].encode()


def _recode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FormatError(f"line {line}: the text is not valid {encoding}") from None


def _end_of_prologue(content: bytes) -> int:
    position = 0
    for pattern in (_DECLARATION, _REMARKS, _EMPTY_DOCTYPE, _REMARKS):
        if match := pattern.match(content, position):
            position = match.end()
    if content.startswith(b"<!DOCTYPE", position):
        line = content.count(b"\n", 0, position) + 1
        raise FormatError(
            f"line {line}: the DOCTYPE has declarations of its own; "
            "entity expansion and external entities are refused"
        )
    return position


def _not_xml(start: bytes) -> str:
    if not start:
        return "the file is empty"
    if start.startswith((b"\x1f", b"PK")):
        return "the file is compressed; unpack it first"
    return f"the file is not GraphML, PNML, PNPRO or SBML: it starts with {start.decode(errors='replace')!r}"


def _check_log(parser: Any) -> None:
    """Raise for what the parser only logs, such as an entity that is not declared."""
    for entry in parser.feed_error_log.filter_from_errors():
        raise _syntax_error(entry.line, entry.message)


def _syntax_error(line: int | None, message: str) -> FormatError:
    if "depth" in message:
        problem = f"elements are nested deeper than the limit of {MAX_NESTING}"
    elif "XML_PARSE_HUGE" in message or "too long" in message:
        problem = "a value is longer than the limit of 10 MB"
    else:
        problem = "the XML is not well formed: " + re.sub(r",? line \d+, column \d+$", "", message).strip()
    return FormatError(f"line {line}: {problem}" if line else problem)
