"""`draw`: a net or its reachability graph as a diagram."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.atomic_files import as_path, write_atomically
from petrigsmp.common.errors import AnalysisError, FormatError, NetError
from petrigsmp.net.arguments import check_choice
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import name_of
from petrigsmp.net.edges import KINDS
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.view import net_sketch
from petrigsmp.view.compose import compose
from petrigsmp.view.families import marking_of_members, marking_totals, node_of
from petrigsmp.view.layout.arrangement import Arrangement
from petrigsmp.view.layout.pieces import arrange
from petrigsmp.view.neighbourhoods import MOST_NODES, SMALLER, Neighbourhood, neighbourhood, too_many_nodes
from petrigsmp.view.parts import Parts
from petrigsmp.view.picture.svg import to_svg
from petrigsmp.view.sketch import Sketch
from petrigsmp.view.state_sketch import sketch_states

if TYPE_CHECKING:
    from petrigsmp.exact import Reachability
    from petrigsmp.net.parts.part import Part

MOST_LINKS = 4000
_MOST_IN_NOTEBOOK = 150
_EXTENSIONS = (".svg", ".png", ".pdf", ".dot", ".gv")


class Diagram(str):
    """The text of an SVG document. A notebook shows the picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """Keep the notebook from storing the text a second time."""
        printer.text(f"<SVG diagram of {len(self):,} characters>")


def draw(
    net: Net | Reachability,
    path: str | os.PathLike[str] | None = None,
    *,
    kinds: str | Iterable[str] | None = None,
    marking: Any = None,
    highlight: Event | str | None = None,
    around: Place | Event | str | None = None,
    radius: int = 2,
    closed: bool | Part | str | Iterable[Part | str] = False,
    captions: bool = True,
    legend: bool = True,
) -> str | None:
    """Draw a net, or a small reachability graph.

    A family is one node, and a part has a frame. `draw(net.unfold())` shows the members.
    Stored positions are kept. They are magnified, all alike, only where nodes or labels would not fit.

    Parameters
    ----------
    path
        A file ending in .svg, .png, .pdf or .dot. Without it the SVG text is returned, which a
        notebook shows as a picture.
    kinds
        The kinds of edge to show, of "enabling", "rate", "modify" and "catalyst". All by default.
    marking
        A run, a simulation or `{place: tokens}`, to show in place of the initial marking.
    highlight
        An event. The places that it can change and the events that those can wake stand out.
    around, radius
        A place or event, to draw only the nodes that are at most `radius` edges from it. Around a member
        of a family they are members.
    closed
        The parts to draw as one box each, or True for all.
    captions
        Whether to write delays, guards, options, capacities and flows under the names. In a
        reachability graph, whether to write each edge's rate or probability.
    legend
        Whether to add a key to the symbols and edges.

    Examples
    --------
    >>> net = pg.Net("clinic")
    >>> queue = net.place("queue", 3)
    >>> serve = net.event("serve", pg.Gamma(shape=2, scale=0.5), inputs=queue)
    >>> pg.draw(net, highlight=serve)[:4]
    '<svg'
    """
    extension = ".svg" if path is None else as_path(path).suffix.lower()
    if extension not in _EXTENSIONS:
        raise FormatError(
            f"cannot draw to {os.fspath(path or '')!r}: the name must end in .svg, .png, .pdf or .dot"
        )
    shown_kinds = _kinds(kinds)
    if isinstance(net, Net):
        near = neighbourhood(net, around, radius)
        parts = parts_of(net, near, closed)
        held = marking_totals(net, marking) if near.net is net else marking_of_members(net, marking, near.net)
        sketch = sketch_shown(near, parts, held, captions)
        if highlight is not None:
            net_sketch.highlight(sketch, parts, _event(net, near, highlight))
    else:
        _check_reachability(
            net, kinds=kinds, marking=marking, highlight=highlight, around=around, closed=closed or None
        )
        sketch = sketch_states(net, captions)
    content = _render(sketch, shown_kinds, extension, legend)
    if path is None:
        return Diagram(content.decode())
    write_atomically(path, content)
    return None


def notebook_svg(net: Net) -> str | None:
    """Return the diagram that a notebook shows unasked, or None if it would be slow to make or to read."""
    if len(net.places) + len(net.events) > _MOST_IN_NOTEBOOK or len(net.edges()) > 4 * _MOST_IN_NOTEBOOK:
        return None
    try:
        return draw(net)
    except AnalysisError:
        return None


def parts_of(net: Net, near: Neighbourhood, closed: Any) -> Parts:
    if near.net is not net and closed:
        raise NetError("around a member the diagram shows members, and no parts to close: leave out closed=")
    return Parts(near.net, closed)


def _event(net: Net, near: Neighbourhood, given: Event | str) -> str:
    """Return the name of the event to highlight."""
    name = name_of(given, "an event")
    Checker(net, strict=False).event(node_of(net, name))
    if near.net is not net and name not in near.net.events:
        raise NetError(f"around a member, highlight takes one of the events that are shown, not {name!r}")
    return name


def sketch_shown(near: Neighbourhood, parts: Parts, marking: Mapping[str, float], captions: bool) -> Sketch:
    """Return the sketch of a net or of a node's neighbourhood, unless it is too large to lay out."""
    net, shown, hidden = near
    advice = SMALLER if hidden else "draw the neighbourhood of one place or event with around=NAME"
    advice += ", or close parts with closed=True" * bool(parts.framed)
    drawn = {parts.box_of(name) or name for name in shown} if parts.closed else shown
    cases = sum(len(event.cases) for name, event in net.events.items() if name in drawn)
    if len(drawn) + cases > MOST_NODES:
        raise too_many_nodes(len(drawn) + cases, advice)
    sketch = net_sketch.sketch_net(parts, shown, marking, captions)
    if len(sketch.links) > MOST_LINKS:
        raise AnalysisError(
            f"{len(sketch.links):,} edges are too many to lay out (the limit is {MOST_LINKS:,}): {advice}"
        )
    net_sketch.note_hidden(sketch, hidden)
    return sketch


def _render(sketch: Sketch, kinds: Collection[str], extension: str, legend: bool) -> bytes:
    arrangement = arrange(sketch)
    if set(kinds) != set(KINDS):
        # The hidden edges have steered the layout too, so diagrams of different kinds match node for node.
        sketch = net_sketch.only_kinds(sketch, kinds)
        arrangement = Arrangement.around(sketch, arrangement.bodies, arrangement.parts)
    if extension in (".dot", ".gv"):
        from petrigsmp.view.dot import to_dot

        return to_dot(sketch, arrangement.bodies).encode()
    picture = compose(sketch, arrangement, legend)
    if extension == ".svg":
        return to_svg(picture).encode()
    from petrigsmp.view.picture.figure import render

    return render(picture, extension[1:])


def _check_reachability(given: Any, **net_options: Any) -> None:
    from petrigsmp.exact import Reachability

    if not isinstance(given, Reachability):
        advice = "; to show a run's marking, use draw(net, marking=run)" if hasattr(given, "marking") else ""
        raise NetError(f"draw takes a Net or a reachability graph, not a {type(given).__name__}{advice}")
    for option, value in net_options.items():
        if value is not None:
            raise NetError(f"{option} applies to a net, not to a reachability graph")


def _kinds(kinds: str | Iterable[str] | None) -> Collection[str]:
    if kinds is None:
        return KINDS
    several = isinstance(kinds, Iterable) and not isinstance(kinds, str)
    return [check_choice(kind, "a kind of edge", KINDS) for kind in (kinds if several else [kinds])]
