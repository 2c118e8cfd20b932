"""`example`."""

from pathlib import Path

import click

import petrigsmp as pg
from petrigsmp.cli.terminal import Command, show
from petrigsmp.common.atomic_files import write_new


@click.command(cls=Command)
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """Write a net of the gallery into the current folder, or list them.

    The file is NAME.graphml. One that exists is never written over.
    """
    from petrigsmp.formats.examples import example_file

    if name is None:
        names = pg.example()
        width = max(map(len, names), default=0)
        show("\n".join(f"{name:{width}}  {_summary(pg.example(name))}" for name in names))
        return
    source = example_file(name)
    write_new(Path(source.name), source.read_bytes())
    show(f"wrote {source.name}")


def _summary(net: pg.Net) -> str:
    return f"{net.name}: {', '.join(net.measures)}" if net.measures else net.name
