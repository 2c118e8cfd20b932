"""First layouts, from Graphviz."""

from __future__ import annotations

import cmath
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from petrigsmp.view.layout.direction import Direction
from petrigsmp.view.layout.frames import PADDING
from petrigsmp.view.sketch import Node, Sketch, enclosing, extent
from petrigsmp.view.symbols import Body

Positions: TypeAlias = dict[Hashable, complex]
# Each linked pair of nodes once, with whether tokens pass between them.
Pairs: TypeAlias = Mapping[tuple[Hashable, Hashable], bool]
# A subgraph: its name after those of the ones around it, its nodes, and its attributes.
_Group: TypeAlias = tuple[tuple[str, ...], list[Hashable], Mapping[str, object]]

_INCH = 72.0
_EDGE_LENGTH = 76.0
_SPRING_EFFORT = 40_000_000  # pairs of nodes, over all rounds


def layered(sketch: Sketch, pairs: Pairs, way: Direction | None = None) -> Positions:
    """Return the nodes in layers from left to right, the way that tokens go, with each part's together."""
    nodes = {}
    for node in sketch.nodes:
        body, label = 2 * Body.of(node).half, extent(node.label)
        size = complex(max(body.real, 0.8 * label.real), body.imag + label.imag)
        size += 24 * (node.role == "part")
        if sketch.parts:
            heading = extent(sketch.parts.get(node.part or "", []))
            size = complex(max(room(node).real, heading.real), room(node).imag)
        nodes[node.key] = {"width": size.real / _INCH, "height": size.imag / _INCH}
    edges, leaving, arriving = {}, Counter(tail for tail, _ in pairs), Counter(head for _, head in pairs)
    for pair, solid in pairs.items():
        returns = way is not None and pair in way.returns
        straight = way is not None and leaving[pair[0]] == arriving[pair[1]] == 1
        weight = 1 if returns or not solid else 16 if straight else 4
        edges[pair[::-1] if returns else pair] = {"weight": weight}
    ends = {} if way is None or sketch.parts else {"source": way.sources, "sink": way.sinks}
    ranks = {rank: keys for rank, keys in ends.items() if len(keys) == 1}
    groups = _clusters(sketch) + [((rank,), keys, {"rank": rank}) for rank, keys in ranks.items()]
    gaps = {"ranksep": 0.25, "nodesep": 0.1} if sketch.parts else {"ranksep": 0.42, "nodesep": 0.3}
    gaps |= {} if way is None or sketch.parts else {"ranksep": 0.3, "nodesep": 0.4}
    return _graphviz("dot", nodes, edges, groups, rankdir="LR", nslimit=20, **gaps)


def room(node: Node) -> complex:
    """Return the size of a box around a node that has room for its label, above or below."""
    body, label = 2 * Body.of(node).half, extent(node.label)
    return complex(max(body.real, label.real), body.imag + 2 * label.imag + 8)


def _clusters(sketch: Sketch) -> list[_Group]:
    names = {part: f"cluster{number}" for number, part in enumerate(sketch.parts)}
    return [
        (
            tuple(names[outer] for outer in enclosing(f"{part}.", names)),
            [node.key for node in sketch.nodes if node.part == part],
            {"margin": PADDING + extent(heading).imag * 0.7},
        )
        for part, heading in sketch.parts.items()
    ]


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
    return _EDGE_LENGTH * (0.2 if role == "case" else 0.5) + (
        body.half.real if role in ("state", "part") else 0
    )


def _graphviz(
    program: str,
    nodes: Mapping[Hashable, Mapping[str, object]],
    edges: Mapping[tuple[Hashable, Hashable], Mapping[str, object]],
    groups: Sequence[_Group] = (),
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
    subgraphs: dict[tuple[str, ...], Any] = {(): graph}
    for path, keys, attributes in sorted(groups, key=lambda group: len(group[0])):
        subgraphs[path] = subgraphs[path[:-1]].add_subgraph(name=path[-1], **attributes)
        subgraphs[path].add_nodes_from(numbers[key] for key in keys)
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
