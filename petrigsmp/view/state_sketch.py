"""A reachability graph as nodes and links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import AnalysisError
from petrigsmp.view.captions import DETAIL_SIZE, number, wrapped
from petrigsmp.view.picture.shapes import INK
from petrigsmp.view.sketch import Line, Link, Node, Sketch

if TYPE_CHECKING:
    from petrigsmp.exact import Reachability

MOST_MARKINGS, MOST_STEPS = 200, 1000
_COLUMNS = 20


def sketch_states(reachability: Reachability, details: bool) -> Sketch:
    """Return a box for each marking, and an arrow for the firings that lead from one to another."""
    if len(reachability) > MOST_MARKINGS or reachability.n_edges > MOST_STEPS:
        raise AnalysisError(
            f"{len(reachability):,} markings with {reachability.n_edges:,} edges are too many to draw "
            f"(the limits are {MOST_MARKINGS:,} and {MOST_STEPS:,}): start with fewer tokens"
        )
    graph = reachability.to_networkx()
    labels: dict[tuple[int, int], list[Line]] = defaultdict(list)
    for source, target, step in graph.edges(data=True):
        labels[source, target] += wrapped(step["event"] + _amount(step) * details)
    links = [
        Link(source, target, "step", label, {"source": str(source), "target": str(target)})
        for (source, target), label in labels.items()
    ]
    nodes = [_state_node(index, state) for index, state in graph.nodes(data=True)]
    return Sketch(reachability.net.name, nodes, links, {"initial": "initial marking"})


def _amount(step: Mapping[str, Any]) -> str:
    if "rate" in step:
        return f" (rate {number(step['rate'])})"
    return "" if step["probability"] == 1 else f" (p = {number(step['probability'])})"


def _state_node(index: int, state: Mapping[str, Any]) -> Node:
    held = [
        name if tokens == 1 else f"{name}={number(tokens)}"
        for name, tokens in state["marking"].items()
        if tokens
    ]
    rows = held[:1] or ["empty"]
    for place in held[1:]:
        rows[-1:] = [f"{rows[-1]}, {place}"] if len(rows[-1] + place) < _COLUMNS else [f"{rows[-1]},", place]
    # No row is left out, since two markings may differ in the last alone.
    inside = [line for row in rows for line in wrapped(row, DETAIL_SIZE + 1, INK)]
    symbol = "dead" if state["deadlock"] else "vanishing" if state["vanishing"] else "state"
    emphasis = "initial" if state["initial"] else None
    return Node(index, "state", symbol, inside=inside, data={"name": str(index)}, emphasis=emphasis)
