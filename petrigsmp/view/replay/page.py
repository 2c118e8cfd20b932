"""`animate`: a run as one self-contained HTML page."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from itertools import islice
from string import Template
from typing import TYPE_CHECKING, Any

from petrigsmp.common.atomic_files import as_path, write_atomically
from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.common.warnings import warn
from petrigsmp.net.arguments import is_count
from petrigsmp.net.delays import literal
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.net import unfolded
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.tokens.whole_net import has_tokens
from petrigsmp.view.captions import DETAIL_SIZE
from petrigsmp.view.compose import compose
from petrigsmp.view.diagram import parts_of, sketch_shown
from petrigsmp.view.families import in_order, node_of
from petrigsmp.view.layout.pieces import arrange
from petrigsmp.view.neighbourhoods import Neighbourhood, neighbourhood
from petrigsmp.view.parts import Parts
from petrigsmp.view.picture.shapes import printable
from petrigsmp.view.picture.svg import to_svg
from petrigsmp.view.replay.frames import Frame, as_json, record
from petrigsmp.view.replay.members import followed_members
from petrigsmp.view.replay.tokens import followed_moves, token_data
from petrigsmp.view.sketch import Line, Sketch
from petrigsmp.view.symbols import COLOURS, HALOS, MOST_DOTS, dot_offsets

if TYPE_CHECKING:
    from petrigsmp.engine import Clock, Run, Trace
    from petrigsmp.net.parts.part import Part

_CLOCKS_LISTED, _MOST_PARAMS = 4, 20
_CLOCK_EFFORT = 200_000_000  # events times firings, since each reading copies all clocks
_PLACES = ("place", "copy")
# It keeps room under an event for the longest reading that the page writes there.
_READING = Line("due in 0.000e+0 (+00)", DETAIL_SIZE, "#8a3ab9")


class Page(str):
    """The text of an HTML page. A notebook shows the page itself."""

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="Replay" sandbox="allow-scripts" srcdoc="{escape(self)}" '
            'style="width: 100%; height: 720px; border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        return f"<HTML page of {len(self):,} characters>"


def animate(
    run: Run,
    path: str | os.PathLike[str] | None = None,
    *,
    max_firings: int = 5000,
    around: Place | Event | str | None = None,
    radius: int = 2,
    closed: bool | Part | str | Iterable[Part | str] = False,
) -> str:
    """Make a page that replays a run in the browser, firing by firing. It needs no network.

    Parameters
    ----------
    run
        A run made with `trace=True`. One that used the direct method has no clocks to show, so also give
        `method="clocks"` for a Markov net.
    path
        A file ending in .html to write the page to.
    max_firings
        The most firings that the page holds. Of a longer run it shows the first, with a warning.
    around, radius, closed
        As for `draw`.

    Returns
    -------
    str
        The page's text. A notebook shows it as the page.

    Examples
    --------
    >>> net = pg.Net()
    >>> tick = net.event("tick", pg.Deterministic(1), outputs=net.place("ticks"))
    >>> pg.animate(pg.simulate(net, until=10, trace=True))[:15]
    '<!DOCTYPE html>'
    """
    if path is not None and as_path(path).suffix.lower() not in (".html", ".htm"):
        raise FormatError(f"cannot write a replay to {as_path(path)}: the name must end in .html")
    trace = _trace_of(run)
    if not is_count(limit := literal(max_firings, "max_firings")) or not limit:
        raise NetError(f"max_firings must be a whole number from 1, not {max_firings!r}")
    near = neighbourhood(trace.net, around, radius)
    page = _page(trace, near, parts_of(trace.net, near, closed), int(limit))
    if len(trace) > limit:
        warn(_cut_short(trace, int(limit)))
    if path is not None:
        write_atomically(path, page.encode())
    return page


def _trace_of(run: Any) -> Trace:
    if not hasattr(run, "trace"):
        raise NetError(f"animate takes a run from simulate(..., trace=True), not {run!r}")
    if run.trace is None:
        raise NetError("the run has no trace to replay: simulate it with trace=True")
    return run.trace


def _cut_short(trace: Trace, limit: int) -> str:
    return f"The replay holds only the first {limit:,} of the run's {len(trace):,} firings (max_firings)."


def _notes(trace: Trace, limit: int) -> list[str]:
    notes = [_cut_short(trace, limit)] if len(trace) > limit else []
    if not trace._has_clocks:
        notes.append('The direct method keeps no clocks. Simulate with method="clocks" to see them.')
    return notes


def _page(trace: Trace, near: Neighbourhood, parts: Parts, limit: int) -> Page:
    net, notes = trace.net, _notes(trace, limit)
    sketch = sketch_shown(near, parts, dict.fromkeys(near.net.places, 0), captions=True)
    followed = followed_members(trace, near.shown, limit)
    clocks, most = trace._has_clocks, _CLOCK_EFFORT // max(len(unfolded(net).events), 1)
    if clocks and followed and min(limit, len(trace)) > most:
        clocks = False
        notes.append(f"To see the clocks of so large a net, give max_firings={most} or fewer.")
    shown = {*near.shown, *(name for names in followed.values() for name in names)}
    all_moves = trace.moves(firings=limit) if has_tokens(net) else []
    frames, end = record(trace, shown, limit, clocks, all_moves)
    if len(moves := followed_moves(all_moves)) < len(all_moves):
        notes.append(f"Only the first {len({x.id for x in moves}):,} tokens to move are listed and followed.")
    timed = [name for name in frames[0].clocks if clocks and _has_clocks(unfolded(net).events[name])]
    sizes = {family: len(net._members_of(family)) for family in followed}
    # The next clock of a family is known only if all of its members are followed.
    clocked = [name for name in timed if name in near.shown] + [
        family
        for family, names in followed.items()
        if len(names) == sizes[family] and set(names) & set(timed)
    ]
    _make_room(sketch, set(clocked))
    arrangement = arrange(sketch)
    homes = {}
    for name in {*shown, *(x.event for x in frames if x.event), *(x.target for x in moves if x.target)}:
        node = name if name in near.shown or near.net is not net else node_of(net, name)
        homes[printable(name)] = printable(parts.box_of(node) or node)
    centres = [(x.name, arrangement.bodies[x.key].centre) for x in sketch.nodes if x.role in _PLACES]
    data = {
        "end": end,
        "places": [[printable(name), at.real, at.imag, near.net.places[name].real] for name, at in centres],
        "timed": list(map(printable, timed)),
        "clocked": list(map(printable, clocked)),
        "homes": sorted([name, home] for name, home in homes.items() if name != home),
        "families": [
            [printable(family), sizes[family], list(map(printable, in_order(net, names)))]
            for family, names in followed.items()
            if family in net.places or set(names) & set(timed)
        ],
        "dots": [[[dot.real, dot.imag] for dot in dot_offsets(count)] for count in range(MOST_DOTS + 1)],
        "frames": list(map(_frame_data, frames)),
        **token_data(moves, frames),
    }
    values = {name: param.value for name, param in net.params.items() if not has_members(param)}
    values |= dict(islice(trace.params.items(), len(values) + _MOST_PARAMS))
    facts = [f"seed {trace.seed}", *(f"{name} = {value:g}" for name, value in values.items())]
    page = Template(_asset("page.html")).substitute(
        title=escape(printable(net.name or "Replay")),
        facts=escape(printable(", ".join(facts))),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in notes),
        colours="".join(f"--{name}: {colour}; " for name, colour in (COLOURS | HALOS).items()),
        style=_asset("page.css"),
        diagram=to_svg(compose(sketch, arrangement, legend=True)),
        # With no "<" in it, a name cannot end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=_asset("page.js") + _asset("tokens.js"),
    )
    return Page(page)


def _has_clocks(event: Event) -> bool:
    return not event.immediate and not event.members


def _make_room(sketch: Sketch, timed: set[str]) -> None:
    """Leave the tokens to the page, and give it a halo for each node and a line for each clock."""
    for node in sketch.nodes:
        node.emphasis = "changed"
        if node.role in _PLACES:
            node.inside, node.tooltip = 0, node.data["name"]
        elif node.key in timed:
            node.label.append(_READING)


def _frame_data(frame: Frame) -> dict[str, Any]:
    """Return a frame for the page. Names are in pairs, since some of them are special as JavaScript keys."""
    return {
        "time": frame.time,
        "event": frame.event and printable(frame.event),
        "case": frame.case,
        "scheduled": frame.scheduled,
        "changes": [[printable(name), value] for name, value in frame.changes.items()],
        "visits": [
            [printable(name), fate, *_clock_data(frame.clocks[name])] for name, fate in frame.visits.items()
        ],
        "flows": [[time, [[printable(n), v] for n, v in values.items()]] for time, values in frame.flows],
    }


def _clock_data(clocks: list[Clock]) -> tuple[int, list[list[float | str]]]:
    """Return how many clocks there are, and the few that are due first."""
    first = sorted(clocks, key=lambda clock: clock.remaining)[:_CLOCKS_LISTED]
    return len(clocks), [list(map(as_json, clock)) for clock in first]


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
