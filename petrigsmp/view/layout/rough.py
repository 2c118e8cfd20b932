"""First layouts, from Graphviz."""

from __future__ import annotations

import cmath
from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np

from petrigsmp.view.sketch import Sketch, extent
from petrigsmp.view.symbols import Body

Positions: TypeAlias = dict[Hashable, complex]
# Each linked pair of nodes once, with whether tokens pass between them.
Pairs: TypeAlias = Mapping[tuple[Hashable, Hashable], bool]

_INCH = 72.0
_EDGE_LENGTH = 76.0
_SPRING_EFFORT = 40_000_000  # pairs of nodes, over all rounds


def layered(sketch: Sketch, pairs: Pairs) -> Positions:
    """Return the nodes in layers from left to right, the way that tokens go."""
    nodes = {}
    for node in sketch.nodes:
        body, label = 2 * Body.of(node).half, extent(node.label)
        size = complex(max(body.real, 0.8 * label.real), body.imag + label.imag) / _INCH
        nodes[node.key] = {"width": size.real, "height": size.imag}
    edges = {pair: {"weight": 4 if solid else 1} for pair, solid in pairs.items()}
    return _graphviz("dot", nodes, edges, rankdir="LR", ranksep=0.42, nodesep=0.3, nslimit=20)


def springs(sketch: Sketch, pairs: Pairs, seed: int = 0) -> Positions:
    """Return the nodes where springs along the links would hold them."""
    nodes = {node.key: {"width": 1, "height": 0.8} for node in sketch.nodes}
    lengths = {node.key: _reach(Body.of(node), node.role) for node in sketch.nodes}
    edges = {(tail, head): {"len": (lengths[tail] + lengths[head]) / _INCH} for tail, head in pairs}
    rounds = min(200, _SPRING_EFFORT // len(nodes) ** 2)
    return _graphviz("neato", nodes, edges, start=seed + 1, maxiter=rounds, pack="true")


def pulled_to(pinned: Positions, positions: Positions, pairs: Pairs) -> Positions:
    """Turn a layout to face the pinned positions, pull those nodes there, and drag the rest along.

    Each other node moves by the mean of its neighbours' moves. Graphviz can pin nodes too, but then
    leaves the others far from their neighbours.
    """
    numbers = {key: number for number, key in enumerate(positions)}
    held, targets = [numbers[key] for key in pinned], np.array(list(pinned.values()))
    points = np.array(list(positions.values()))
    points -= points[held].mean()
    fits = [(np.vdot(side[held], targets - targets.mean()), side) for side in (points, points.conj())]
    fit, points = max(fits, key=lambda fit: abs(fit[0]))
    points = points * cmath.rect(1, cmath.phase(fit)) + targets.mean()
    # The small diagonal keeps still a part of the net that has no pinned node.
    laplacian, moves = 1e-6 * np.eye(len(points)), np.zeros(len(points), dtype=complex)
    for tail, head in pairs:
        ends = [numbers[tail], numbers[head]]
        laplacian[np.ix_(ends, ends)] += [[1, -1], [-1, 1]]
    laplacian[held], moves[held] = np.eye(len(points))[held], targets - points[held]
    return dict(zip(positions, (points + np.linalg.solve(laplacian, moves)).tolist(), strict=True)) | pinned


def _reach(body: Body, role: str) -> float:
    """Return a node's share of the length of its edges."""
    return _EDGE_LENGTH * (0.2 if role == "case" else 0.5) + (body.half.real if role == "state" else 0)


def _graphviz(
    program: str,
    nodes: Mapping[Hashable, Mapping[str, object]],
    edges: Mapping[tuple[Hashable, Hashable], Mapping[str, object]],
    **options: object,
) -> Positions:
    """Run one of Graphviz's layouts. It sees numbered boxes, and none of the user's text."""
    import pygraphviz

    graph = pygraphviz.AGraph(directed=True, splines="none", **options)
    graph.node_attr.update(shape="box", fixedsize="true", label=" ")
    numbers = {key: number for number, key in enumerate(nodes)}
    for key, attributes in nodes.items():
        graph.add_node(numbers[key], **attributes, label="")
    for (tail, head), attributes in edges.items():
        graph.add_edge(numbers[tail], numbers[head], **attributes)
    graph.layout(program)
    places = {key: graph.get_node(number).attr["pos"].split(",") for key, number in numbers.items()}
    graph.close()
    return {key: complex(float(x), -float(y)) for key, (x, y) in places.items()}


def squared_up(positions: Positions, pairs: Pairs) -> Positions:
    """Turn a layout so that its edges lie along the axes, its long side is level and tokens go rightwards."""
    steps = np.array([positions[head] - positions[tail] for tail, head in pairs], dtype=complex)
    points = np.array(list(positions.values()))
    points -= points.mean()
    # Raising directions to the fourth power makes those a quarter turn apart agree.
    squareness = np.exp(4j * np.angle(steps)).sum()
    if abs(squareness) > 0.35 * len(steps):
        turn = cmath.rect(1, -cmath.phase(squareness) / 4)
    else:
        turn = cmath.rect(1, -cmath.phase((points**2).sum()) / 2)
    if np.ptp((points * turn).imag) > np.ptp((points * turn).real):
        turn *= 1j
    if (steps * turn).real.sum() < 0:
        turn = -turn
    return dict(zip(positions, (points * turn).tolist(), strict=True))
