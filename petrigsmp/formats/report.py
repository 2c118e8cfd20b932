"""Errors and warnings that say where in a file their cause lies."""

from types import TracebackType

from petrigsmp.common.errors import FormatError, NetError, brief


class At:
    """A block about one element. An error from inside becomes a FormatError with its name and line."""

    __slots__ = ("line", "name", "what")

    def __init__(self, line: int | None, what: str, name: object = None) -> None:
        self.line, self.what, self.name = line, what, name

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is not None and isinstance(error, FormatError | NetError) and not hasattr(error, "line"):
            raise self.error(str(error)) from None

    def __str__(self) -> str:
        return f"line {self.line}: {self.subject}" if self.line else self.subject

    @property
    def subject(self) -> str:
        """What the element is called. An edge's name is the pair of its ends."""
        if isinstance(self.name, tuple) and self.what in ("edge", "arc"):
            return f"{self.what} from {self.name[0]!r} to {self.name[1]!r}"
        return self.what if self.name is None else f"{self.what} {self.name!r}"

    def error(self, problem: str) -> FormatError:
        """Return the error for a problem with this element."""
        error = FormatError(f"{self}: {problem.removeprefix(self.subject + ': ')}")
        vars(error)["line"] = self.line
        return error


def short(value: object) -> str:
    """Return a value from a file as a message quotes it."""
    return brief(repr(value))
