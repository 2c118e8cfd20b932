"""The errors that petrigsmp raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from typing import Any


class Error(Exception):
    """Base of every error that petrigsmp raises on purpose.

    If it ends a study or a sweep, `results` holds what was finished by then. Otherwise that is None.
    """

    results: Any = None


class NetError(Error):
    """A net, an expression, a measure or an option is not valid."""


class FormatError(Error):
    """A file or graph cannot be read as a net, or a net cannot be written in a format."""


class SimulationError(Error):
    """A run reached a state that has no meaning, such as a negative rate."""


class AnalysisError(Error):
    """A method does not apply to a net, or could not give an answer to be trusted."""


class OutOfMemory(Error, MemoryError):
    """A run or a method needs more memory than there is."""


class UnknownName(NetError, KeyError):
    """A failed look-up by name. It is a KeyError too, so that mappings behave as mappings."""

    def __str__(self) -> str:
        return str(self.args[0])


# Comparing a typo with every name of a huge net would take longer than building the net.
_NAMES_COMPARED = 20_000
LISTED = 8  # items in a message


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known name nearest to a typo, or nothing."""
    by_lower = {candidate.lower(): candidate for candidate in islice(known, _NAMES_COMPARED)}
    nearest = get_close_matches(str(name).lower()[:200], by_lower, n=1)
    return f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def brief(thing: object) -> str:
    """Return the text of something, cut to a length that suits a message."""
    text = str(thing)
    return text if len(text) <= 120 else text[:117] + "..."


def listed(items: Iterable[str], most: int = LISTED, joint: str = ", ") -> str:
    """Join some items, or the first few."""
    items = list(items)
    return joint.join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def unknown(what: str, name: object, known: Iterable[str]) -> UnknownName:
    """Return the error for a name that is not among the known ones."""
    return UnknownName(f"there is no {what} named {name!r}{suggestion(name, known)}")


def quoted(names: Iterable[object], most: int = LISTED) -> str:
    """Join some names in quotes, or the first few."""
    return listed(map(repr, names), most)


@contextmanager
def naming(what: str, name: str) -> Iterator[None]:
    """Begin the message of a NetError with what it is about."""
    try:
        yield
    except NetError as error:
        raise NetError(f"{what} {name!r}: {error}") from None
