"""Names and lists in the text of an attribute."""

import re

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.report import short

NAME = r"`(?:[^`]|``)++`|[^\s`,=()\[\]]++"
_NAMES = re.compile(rf"(?:{NAME})(?:\s*+,\s*+(?:{NAME}))*+")
_ENTRY = re.compile(r"(?:`[^`]*+`|[^;\n])++")
_LINE = re.compile(r"(?:`[^`]*+`|[^\n])++")


def quote(text: str) -> str:
    """Return a name or label so that it survives the trimming of spaces: in backticks if it has to be."""
    if text == text.strip() and not text.startswith("`"):
        return text
    return "`" + text.replace("`", "``") + "`"


def unquote(text: str) -> str:
    """Undo `quote`."""
    quoted = len(text) > 1 and text[0] == text[-1] == "`"
    return text[1:-1].replace("``", "`") if quoted else text


def entries(text: object) -> list[str]:
    """Return what stands between semicolons and new lines."""
    return [entry.strip() for entry in _ENTRY.findall(str(text)) if entry.strip()]


def lines(text: object) -> list[str]:
    """Return the lines that are not blank."""
    return [line.strip() for line in _LINE.findall(str(text)) if line.strip()]


def names(given: object) -> tuple[str, ...]:
    """Read "a" or "(a, b)"."""
    text = str(given).strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text
    if not _NAMES.fullmatch(text):
        raise FormatError(f"expected a name, or several as in (a, b), not {short(given)}")
    return tuple(map(unquote, re.findall(NAME, text)))


def partition(text: str, separator: str) -> tuple[str, str, str]:
    """Like `str.partition` for one character, where it does not count in backticks or brackets."""
    depth = 0
    for match in re.finditer(rf"`[^`]*+`|[()\[\]{separator}]", text):
        if match[0] == separator and depth <= 0:
            return text[: match.start()], separator, text[match.end() :]
        depth += (match[0] in "([") - (match[0] in ")]")
    return text, "", ""


def split(text: str, separator: str) -> list[str]:
    """Like `str.split`, for a separator that does not count in backticks."""
    return re.findall(rf"(?:`[^`]*+`|[^{separator}])++", text)
