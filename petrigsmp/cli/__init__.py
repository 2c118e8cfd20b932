"""The command line: parse, call the library, print. The heavy layers load only when a command runs."""

import click

from petrigsmp import __version__
from petrigsmp.cli.estimating import rare, steady, sweep
from petrigsmp.cli.exact import check, solve
from petrigsmp.cli.examples import example
from petrigsmp.cli.files import convert, draw, info
from petrigsmp.cli.running import animate, simulate

__all__ = ["main"]


@click.group(
    commands=[simulate, steady, sweep, rare, solve, check, info, draw, animate, convert, example],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="petrigsmp", message="%(prog)s %(version)s")
def main() -> None:
    """Simulate, solve and draw stochastic Petri nets.

    Every command reads GraphML, PNML, GreatSPN's PNPRO and SBML. To begin:

    \b
        petrigsmp example gi_g_1
        petrigsmp simulate gi_g_1.graphml --until 1000 --runs 100 --svg queue.svg
    """
