"""Write docs/reference/api.md from the public names and their docstrings: `python tools/api_page.py`."""

import functools
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import petrigsmp as pg

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "api.md"

INTRODUCTION = """\
<!-- Written by tools/api_page.py from the docstrings. -->
<!-- fmt:off -->

# Functions and classes

Every name here is `pg.<name>` after `import petrigsmp as pg`. `help` shows the same text with examples.
"""

# A name goes in the section that has the longest match for its module.
SECTIONS = {
    "Building a net": ["net.net", "net"],
    "Expressions": ["net.fn"],
    "Delays": ["net.delays.parametric", "net.delays"],
    "Measures": ["net.measures"],
    "One run": ["engine.simulation", "engine"],
    "Estimates": ["estimate.replications", "estimate.steady", "estimate"],
    "Rare events, gradients and fitting": [
        f"estimate.{folder}" for folder in ("rare_events", "gradients", "likelihood", "fitting")
    ],
    "Exact answers": ["exact.solving", "exact"],
    "Pictures": ["view"],
    "Files": ["formats"],
    "Errors": ["common.errors"],
}
# Users call these classes. They get the instances of the others from functions, so those show no signature.
CONSTRUCTED = ("petrigsmp.net.delays", "petrigsmp.net.measures")
ALSO_CONSTRUCTED = (pg.Net, pg.Case, pg.Edge, pg.Simulation)

WIDTH = 100
_HEADING = re.compile(r"^(\w[\w ]*)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?:(?: .*)?\n)*)", re.MULTILINE)


def signature(name: str, function: Any) -> str:
    """Return a call as a block of code, with its result's class if that is public."""
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    call = f"{name}{inspect.Signature(bare)}"
    result = getattr(full.return_annotation, "__name__", full.return_annotation)
    if result in pg.__all__:
        call += f" -> {result}"
    lines = textwrap.wrap(call, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```py", *lines, "```"])


def entry(term: str, description: str) -> str:
    names = ", ".join(f"`{name}`" for name in term.split(", "))
    return f"- {names}: {description.strip()}" if description.strip() else f"- {names}"


def described(documented: Any) -> str:
    """Return a NumPy-style docstring as Markdown, without its examples."""
    summary, *rest = _HEADING.split((inspect.getdoc(documented) or "") + "\n")
    paragraphs = [summary.strip()]
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        if heading in ("Parameters", "Attributes", "Returns", "Raises"):
            paragraphs += [f"{heading}:", "\n".join(entry(*found) for found in _ENTRY.findall(body))]
        elif heading != "Examples":
            paragraphs += [f"{heading}:", body.strip()]
    return "\n\n".join(paragraphs)


def members(cls: type) -> list[str]:
    """Return the paragraphs on the documented properties and methods of a class."""
    properties, methods = [], []
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        member = vars(owner)[name]
        described_elsewhere = owner is not cls and owner.__name__ in (*pg.__all__, "Tabular")
        if name.startswith("_") or described_elsewhere or not owner.__module__.startswith("petrigsmp."):
            continue
        if isinstance(member, property | functools.cached_property) and member.__doc__:
            properties.append(entry(name, textwrap.indent(described(member), "    ")))
        elif inspect.isfunction(member) and member.__doc__:
            title = f"{cls.__name__}.{name}"
            methods += [f"#### `{title}`", signature(title, member), described(member)]
    return ["Properties:", "\n".join(properties), *methods] if properties else methods


def topic(name: str, public: Any) -> list[str]:
    module = public.__module__
    paragraphs = [f"### `{name}`"]
    if inspect.isfunction(public) or module.startswith(CONSTRUCTED) or public in ALSO_CONSTRUCTED:
        paragraphs.append(signature(name, public))
    paragraphs.append(described(public))
    # The methods of delays, measures and nodes are the package's own business.
    if inspect.isclass(public) and (public is pg.Net or not module.startswith("petrigsmp.net.")):
        paragraphs += members(public)
    return paragraphs


def position(public: Any) -> tuple[str, int]:
    """Return the section of a function or class, and its rank there."""
    matches = [
        (len(prefix), section, rank)
        for section, prefixes in SECTIONS.items()
        for rank, prefix in enumerate(prefixes)
        if f"{public.__module__}.".startswith(f"petrigsmp.{prefix}.")
    ]
    _, section, rank = max(matches)
    is_result = inspect.isclass(public) and public is not pg.Net
    return section, rank + len(SECTIONS[section]) * is_result


def page() -> str:
    names = {name: getattr(pg, name) for name in pg.__all__ if name != "fn"}
    names |= {f"fn.{name}": getattr(pg.fn, name) for name in pg.fn.__all__}
    ordered = sorted((*position(public), name) for name, public in names.items())
    paragraphs = [INTRODUCTION.strip()]
    for title in SECTIONS:
        listed = [name for section, _, name in ordered if section == title]
        links = ", ".join(f"[`{name}`](#{name.replace('.', '').lower()})" for name in listed)
        paragraphs += [f"## {title}", links]
        for name in listed:
            paragraphs += topic(name, names[name])
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
