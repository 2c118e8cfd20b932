"""Write under each example of the manual what it prints: `python tools/manual_outputs.py [PAGE ...]`.

The `python` and `sh` blocks of a page run in order, in one namespace and in an empty folder. Of an `sh`
block, the lines that start with `petrigsmp` run. What a block prints, warnings included, goes in a `text`
block right after it. A `py` or `bash` block is not run, which suits an example that needs a cluster.
A picture that the page shows is replaced if its examples write a file of that name.

tests/test_manual.py fails when the text of a page differs from what this tool would write.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import matplotlib

from petrigsmp import cli

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_LINES = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(
    rf"^(?P<block>```(?P<language>python|sh)\n(?P<code>{_LINES})```\n)(?:\n```text\n{_LINES}```\n)?",
    re.MULTILINE,
)
_PICTURE = re.compile(r"!\[[^]]*]\(([^)]+)\)")
_COMPILING = re.compile(r"^petrigsmp: compiling .*\n", re.MULTILINE)  # depends on the cache
_DECIMAL = re.compile(r"\d*\.\d+")
_MOST_DIGITS = 10  # further ones depend on the processor


class ExampleError(Exception):
    """An example that failed, or whose output cannot be checked."""


def python_of(page: Path) -> str:
    """Return the Python examples of a page as one script."""
    examples = EXAMPLE.finditer(page.read_text(encoding="utf-8"))
    return "".join(example["code"] for example in examples if example["language"] == "python")


@contextlib.contextmanager
def empty_folder() -> Iterator[None]:
    """Work in a folder of its own, and open no window for a plot."""
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            yield
        finally:
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close("all")


def run_python(code: str, names: dict[str, Any], filename: str) -> None:
    with warnings.catch_warnings():
        warnings.resetwarnings()
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        warnings.filterwarnings("error", category=DeprecationWarning, module=names["__name__"])
        warnings.showwarning = lambda message, *_: print(f"Warning: {message}")
        exec(compile(code, filename, "exec"), names)


def run_commands(code: str) -> None:
    for line in re.findall(r"^petrigsmp .*", code.replace("\\\n", " "), re.MULTILINE):
        program, *arguments = shlex.split(line, comments=True)
        try:
            with contextlib.redirect_stderr(sys.stdout):
                status = cli.main(arguments, prog_name=program, standalone_mode=False)
        except click.ClickException as error:
            raise ExampleError(f"{line}: {error.format_message()}") from None
        if status:
            raise ExampleError(f"{line}: the exit status is {status}")


def check_figures(output: str, where: str) -> None:
    for figure in _DECIMAL.findall(output):
        if len(figure.replace(".", "").lstrip("0")) > _MOST_DIGITS:
            raise ExampleError(f"{where}: round {figure} to {_MOST_DIGITS} digits or fewer")


def save_pictures(text: str, page_folder: Path) -> None:
    for link in map(Path, _PICTURE.findall(text)):
        if Path(link.name).exists():
            (page_folder / link).parent.mkdir(exist_ok=True)
            shutil.copyfile(link.name, page_folder / link)


def with_outputs(text: str, filename: str, page_folder: Path | None = None) -> str:
    """Return the text of a page with the present output under each example.

    With `page_folder`, also save the page's pictures where its links point.
    """
    names: dict[str, Any] = {"__name__": "example"}

    def with_output(example: re.Match[str]) -> str:
        lines_before = text.count("\n", 0, example.start("code"))
        # Progress bars go to standard error, and are no part of the output.
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
            if example["language"] == "python":
                run_python("\n" * lines_before + example["code"], names, filename)
            else:
                run_commands(example["code"])
        lines = _COMPILING.sub("", printed.getvalue()).splitlines()
        output = "\n".join(line.rstrip() for line in lines).strip("\n")
        check_figures(output, f"{filename}:{lines_before}")
        return example["block"] + (f"\n```text\n{output}\n```\n" if output else "")

    with empty_folder():
        written = EXAMPLE.sub(with_output, text)
        if page_folder:
            save_pictures(text, page_folder)
    return written


def main() -> None:
    for page in [Path(argument).resolve() for argument in sys.argv[1:]] or PAGES:
        old = page.read_text(encoding="utf-8")
        new = with_outputs(old, str(page), page.parent)
        if new != old:
            page.write_text(new, encoding="utf-8", newline="\n")
        warns = re.search("^Warning: ", new, re.MULTILINE)
        print(f"{page.name}: {'written' if new != old else 'unchanged'}{', with a warning' if warns else ''}")


if __name__ == "__main__":
    main()
