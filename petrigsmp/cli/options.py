"""The options that commands share. Each has the name of the library's argument, and None if left out."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli.terminal import tell
from petrigsmp.cli.values import COUNT, NAMED_NUMBER, NUMBER, NUMBERS, SHARE, TIME, WHOLE, by_name
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.measures import Measure, MeasureFamily, as_measure
from petrigsmp.net.net import unfolded

Decorator = Callable[[Any], Any]
Options = dict[str, Any]

# It finds a name in "full=queue >= 3", and none in "queue >= 3" or "Sojourn(queue, quantile=0.9)".
_NAMED_MEASURE = re.compile(r"([^=(`]*[^=(`<>!])=(?!=)(.*)", re.DOTALL)
_SECONDS_TO_CONNECT = 10


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def named_numbers(*names: str, help: str) -> Decorator:
    return option(*names, type=NAMED_NUMBER, multiple=True, callback=by_name, help=f"{help} Repeatable.")


FILE = click.argument("file", type=click.Path(exists=True, dir_okay=False))
READING = together(
    named_numbers("-p", "--param", "params", help="Set a parameter, or a template of a PNPRO file."),
    option("--name", metavar="NAME", help="Which net, if the file holds several."),
    option("--dialect", metavar="TOOL", help="For PNML: prom, pm4py, pipe4, pipe5, storm or untimed."),
)
MEASURES = option(
    "-m", "--measure", "measures", metavar="[NAME=]TEXT", multiple=True,
    help="Ask this in place of the net's measures, as in 'wait=Sojourn(queue)'. Repeatable.",
)  # fmt: skip
SEED = option("--seed", type=WHOLE, help="The same seed gives the same result. Left out, one is drawn.")
STALL_LIMIT = option("--stall-limit", type=COUNT, help="How many firings may pass without time advancing.")
ENDING = together(
    option("--until", type=TIME, help="End a run at this time."),
    option("--max-firings", type=WHOLE, help="End a run after this many firings."),
)
TIMES = option("--times", type=NUMBERS, help="Curves, for --json, --csv or --plot: 1,2,5 or START:STOP:STEP.")
STOP = option("--stop", metavar="CONDITION", help="End a run once this holds, as in 'queue > 20'.")
RUNNING = together(
    option("--warmup", type=TIME, help="Measure nothing before this time."),
    SEED,
    option(
        "--method",
        type=click.Choice(["auto", "clocks", "direct", "leap"]),
        help="The simulation algorithm. Only leap, for large counts, is an approximation.",
    ),
    STALL_LIMIT,
)
EPSILON = option("--epsilon", type=SHARE, help="How much a count may change in one leap: 0.03.")
RUNS = together(
    option("-n", "--runs", "n", type=COUNT, help="How many runs to make; with --precision, the most."),
    option("--control-variates", is_flag=True, default=None, help="Cut the variance of many runs."),
)
TOLERANCE = option("--tolerance", type=NUMBER, help="Go on until each half-width is at most this amount.")
ESTIMATOR = together(
    option("--estimator", type=click.Choice(["batch", "regenerative"]), help="Of a steady state: batch."),
    named_numbers("--at", help="What a place holds where the regenerative estimator cuts the run."),
)
WORKERS = together(
    option("--workers", type=COUNT, help="How many threads to use: one for each core."),
    option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler."),
)
MAX_STATES = option("--max-states", type=COUNT, help="The most markings to search: five million.")
AROUND = together(
    option("--around", metavar="NAME", help="Draw only the neighbourhood of this place or event."),
    option("--radius", type=WHOLE, help="How many edges that neighbourhood reaches: 2."),
)
CLOSED = option(
    "--closed", metavar="PART", multiple=True, help="Draw this part as one box, or every part with 'all'."
)
UNFOLD = option("--unfold", is_flag=True, default=None, help="Put its members in place of each family.")
PROGRESS = option(
    "--progress/--no-progress", default=None, help="By default, long work shows a bar on a terminal."
)


def precision(usual: str = "") -> Decorator:
    return together(
        option(
            "--precision", type=SHARE, help=f"Go on until each half-width is this share of its value{usual}."
        ),
        option("--confidence", type=SHARE, help="How often an interval should hold the true value: 0.95."),
        option("--max-seconds", type=NUMBER, help="Give up after this long, and print what there is."),
    )


def given(options: Options) -> Options:
    """Return the options that the user gave, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None and value != ()}


def take(options: Options, *names: str) -> Options:
    """Remove some options, and return those of them that the user gave."""
    return given({name: options.pop(name, None) for name in names})


def refuse(options: Options, names: Sequence[str], why: str) -> None:
    """Refuse options that would be ignored."""
    for param in click.get_current_context().command.params:
        if param.name in names and param.name in given(options):
            raise click.UsageError(f"{param.opts[-1]} {why}")


def check_around(options: Options) -> None:
    if options["around"] is None:
        refuse(options, ("radius",), "needs --around")


def closed_parts(net: pg.Net, options: Options) -> bool | tuple[str, ...]:
    """Take `--closed` from the options, as `draw` and `animate` want it."""
    names = options.pop("closed", ())
    return True if "all" in names and "all" not in net.parts else names


def read(file: str, options: Options, more_params: dict[str, float] | None = None) -> pg.Net:
    """Read the net, and leave in `options` only what a function of the library takes beside it."""
    params = options.get("params") or {}
    net = pg.read(file, params=(more_params or {}) | params, **take(options, "name", "dialect"))
    if options.pop("unfold", None):
        net = net.unfold()
    if options.get("measures"):
        options["measures"] = _measures(net, options["measures"])
    # The net has these values already. Giving them again has the result record them.
    options["params"] = {
        name: value for name, value in params.items() if name in net.params or name in unfolded(net).params
    }
    for name in options.keys() - given(options).keys():
        del options[name]
    return net


def _measures(net: pg.Net, texts: Sequence[str]) -> dict[str, Measure]:
    measures = {}
    for text in texts:
        is_known = any(
            text in x.measures or text in x.places or text in x.events for x in (net, unfolded(net))
        )
        match = None if is_known else _NAMED_MEASURE.fullmatch(text)
        name, formula = (match[1].strip(), match[2].strip()) if match else (text, text)
        if name in measures:
            raise pg.NetError(f"the measure {name!r} is given twice")
        measures[name] = measure = _measure(net, formula)
        if match and name in net.places and isinstance(measure, pg.Mean) and name not in measure.expr.names:
            raise pg.NetError(
                f"{text!r} gives a place's name to another mean; write '==' to compare, or pick another name"
            )
    return measures


def _measure(net: pg.Net, text: str) -> Measure:
    """Return the usual table's measure of that name, or else the one that the text spells."""
    for named in (net, unfolded(net)):
        if text in named.measures:
            return named.measures[text]
        for kind, table in ((pg.Throughput, named.events), (pg.Mean, named.places)):
            if text in table:
                node: Any = table[text]
                return MeasureFamily(kind(node[node.indices]), node.over) if has_members(node) else kind(node)
    return as_measure(text)


@contextmanager
def cluster(options: Options) -> Iterator[None]:
    """Put an executor among the options in place of a scheduler's address, for the length of the block."""
    address = options.pop("scheduler", None)
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise pg.Error("--scheduler needs Dask: pip install 'petrigsmp[dask]'") from None
    if not address.strip():
        raise click.UsageError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise pg.Error(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    # If the scheduler is lost, Dask would log tracebacks around our one message.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    with client:
        if not client.nthreads():
            tell(f"Waiting for a worker to join the scheduler at {address}.")
        options["executor"] = client.get_executor()
        try:
            yield
        except BrokenExecutor as error:
            error.add_note(f"on the Dask cluster at {address!r}")
            raise
        finally:
            del options["executor"]
