"""Regenerate what is made from the models: their GraphML, their pictures and the gallery page.

Run `python tools/gallery.py` after adding or changing a file in models/. It also writes the manual's replays.
"""

import inspect
import runpy
from pathlib import Path

import numpy as np

import petrigsmp as pg

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"

INTRODUCTION = """\
<!-- Written by tools/gallery.py from the docstrings in models/. -->

# Gallery

These models come with the package. `pg.example(name)` returns one, and `petrigsmp example NAME` writes it
as a GraphML file. The source of each is a short file, `models/NAME.py` in the repository.
[Diagrams](reference/diagrams.md) explains the symbols.
"""


def model_files() -> list[Path]:
    return sorted((ROOT / "models").glob("[!_]*.py"))


def value_of(param: pg.Param) -> str:
    """Return a parameter's value as text. That of a family is a list."""
    values = ", ".join(f"{value:g}" for value in np.ravel(param.value))
    return f"[{values}]" if np.ndim(param.value) else values


def section(path: Path, docstring: str, net: pg.Net) -> str:
    """Return a model's part of the page. The first line of its docstring is the heading."""
    heading, _, description = inspect.cleandoc(docstring).partition("\n")
    heading = heading.removesuffix(".")
    params = ", ".join(f"`{name}={value_of(param)}`" for name, param in net.params.items())
    measures = ", ".join(f"`{name}`" for name in net.measures)
    facts = {"Name": f"`{path.stem}`", "Parameters": params, "Measures": measures}
    paragraphs = [
        f"## {heading}",
        description.strip(),
        f"![{heading}](images/{path.stem}.svg)",
        "\n".join(f"- {topic}: {text}" for topic, text in facts.items() if text),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def page(models: dict[Path, dict]) -> str:
    sections = [section(path, model["__doc__"], model["build"]()) for path, model in models.items()]
    return "\n".join([INTRODUCTION, *sections])


def workshop() -> pg.Net:
    """The example of docs/reference/diagrams.md, which has all four kinds of edge."""
    net = pg.Net("workshop")
    stock, parts, batch = net.place("stock", 12), net.place("parts"), net.place("batch", 2)
    staff, alarm = net.place("staff", 3), net.place("alarm")
    net.event("make", pg.Exponential(rate=staff), inputs=stock, outputs={parts: batch}, inhibitors=alarm)
    net.event("ship", pg.Deterministic(4), inputs={parts: 5})
    net.event("hire", pg.Weibull(2, scale=30), outputs=staff, guard=staff < 5)
    return net


def main() -> None:
    models = {path: runpy.run_path(str(path)) for path in model_files()}
    for path, model in models.items():
        net = model["build"]()
        pg.write(net, path.with_suffix(".graphml"))
        pg.draw(net, IMAGES / f"{path.stem}.svg")
    pg.animate(pg.simulate(workshop(), until=40, seed=1, trace=True), IMAGES / "workshop.html")
    department = models[ROOT / "models" / "emergency_department.py"]["build"]()
    pg.animate(pg.simulate(department, until=18, seed=1, trace=True), IMAGES / "emergency_department.html")
    (ROOT / "docs" / "gallery.md").write_text(page(models), encoding="utf-8", newline="\n")
    print(f"wrote {len(models)} models")


if __name__ == "__main__":
    main()
