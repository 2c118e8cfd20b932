"""What reaches the terminal: text on standard output, and a line for each warning and error."""

from __future__ import annotations

import atexit
import io
import json
import os
import re
import sys
import warnings
from contextlib import suppress
from typing import Any

import click

from petrigsmp.common.errors import Error, FormatError

INTERRUPTED = 130  # as a shell reports a process that Ctrl-C ended

# The library's messages speak of Python arguments. What stands in quotes or backticks is the user's.
_WORDS = re.compile(
    r"""(?<!\w)'(?:[^'\\]|\\.)*'|"[^"]*"|`[^`]*`
    | params=\{'(?P<param>[^']*)':\ \.\.\.\}
    | (?<![\w/.-])(?P<argument>[a-z_]+)=(?!=)(?:"(?P<choice>[\w-]+)"|(?P<value>[\w.+,-]*\w))?
    | (?<=\ |\()(?P<limit>max_[a-z]+)\b
    | (?:(?<=with\ )|(?<=or\ )|(?<=needs\ )|(?<=;\ ))(?:pg\.)?(?P<function>steady_state|replicate)\b""",
    re.VERBOSE,
)
_COMMANDS = {"steady_state": "petrigsmp steady", "replicate": "petrigsmp simulate --runs N"}


class Command(click.Command):
    """A command that ends in one message, never a traceback, for whatever a user can get wrong."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        said: set[str] = set()

        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                tell(f"Warning: {self.reworded(str(message))}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except Error as error:
                notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
                raise click.ClickException(safe(self.reworded(f"{error}{notes}"))) from None
            except MemoryError:
                raise click.ClickException("there is not enough memory for this") from None
            except KeyboardInterrupt:
                tell("Interrupted.")
                atexit.register(_abandon_compiling)
                ctx.exit(INTERRUPTED)

    def reworded(self, message: str) -> str:
        """Return a message of the library with this command's options in place of Python's arguments."""
        flags = {param.name: param.opts[-1] for param in self.params if isinstance(param, click.Option)}

        def reword(match: re.Match[str]) -> str:
            if match["param"]:
                return f"--param {match['param']}=VALUE"
            if match["function"]:
                return _COMMANDS[match["function"]]
            flag = flags.get(match["argument"] or match["limit"])
            return " ".join(filter(None, (flag, match["choice"], match["value"]))) if flag else match[0]

        return _WORDS.sub(reword, message)


def _abandon_compiling() -> None:
    """End the process at once, where a normal exit would wait some seconds for LLVM."""
    background = sys.modules.get("petrigsmp.jit.background")
    if background is not None and background.is_compiling():
        os._exit(INTERRUPTED)


def safe(text: str) -> str:
    """Return one line in which no character can steer a terminal."""
    if text.isprintable():
        return text
    from petrigsmp.common.tabular import printable

    return printable(text)


def tell(line: str) -> None:
    """Write a line to standard error."""
    with suppress(OSError):
        click.echo(safe(line), err=True)


def show(text: str) -> None:
    """Write lines to standard output. If their reader has gone, the command still writes its files."""
    try:
        click.echo("\n".join(map(safe, text.removesuffix("\n").split("\n"))))
    except OSError as error:
        # Python flushes once more as it exits, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise FormatError(f"cannot write the output: {error.strerror}") from None


def show_json(document: dict[str, Any]) -> None:
    show(json.dumps(document, indent=2, allow_nan=False))
