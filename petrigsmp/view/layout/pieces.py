"""A diagram whose parts have no link between them: each is arranged by itself, and all are set in rows."""

from __future__ import annotations

import math
from collections.abc import Hashable

from petrigsmp.view.layout.arrangement import Arrangement, best_arrangement
from petrigsmp.view.layout.frames import frames_around
from petrigsmp.view.sketch import Node, Sketch, components, enclosing

_GAP = 18.0
_ASPECT, _LEAST_WIDTH = 1.3, 460.0


def arrange(sketch: Sketch) -> Arrangement:
    """Return the arrangement of a sketch. Pieces that are alike look alike."""
    if not sketch.parts and all(node.role not in ("copy", "part") for node in sketch.nodes):
        return best_arrangement(sketch)
    if any(node.stored is not None for node in sketch.nodes):
        return best_arrangement(sketch)
    return _in_pieces(sketch, {})


def _in_pieces(sketch: Sketch, known: dict[Hashable, Arrangement]) -> Arrangement:
    """Return the pieces in rows, below those that belong to no part."""
    loose, others = list[Arrangement](), list[Arrangement]()
    for nodes in _pieces(sketch):
        in_part = any(node.part in sketch.parts or node.role in ("copy", "part") for node in nodes)
        (others if in_part else loose).append(_piece(_only(sketch, nodes), known))
    blocks = [_in_rows(others)] if others else []
    if loose:
        blocks.insert(0, _in_rows(loose, max(blocks[0].frame.size.real, _LEAST_WIDTH) if others else None))
    return _in_rows(blocks, 0)


def _pieces(sketch: Sketch) -> list[list[Node]]:
    """Return the nodes of each piece. A part is never in two."""
    nodes = {node.key: node for node in sketch.nodes}
    ties: list[tuple[Hashable, Hashable]] = [(link.tail, link.head) for link in sketch.links]
    first: dict[str, Hashable] = {}
    for node in sketch.nodes:
        for part in enclosing(f"{node.part}.", sketch.parts)[:1] if node.part is not None else ():
            ties.append((node.key, first.setdefault(part, node.key)))
    return [[nodes[key] for key in keys] for keys in components(nodes, ties)]


def _only(sketch: Sketch, nodes: list[Node]) -> Sketch:
    keys = {node.key for node in nodes}
    used = {
        part for node in nodes if node.part is not None for part in enclosing(f"{node.part}.", sketch.parts)
    }
    parts = {part: heading for part, heading in sketch.parts.items() if part in used}
    return sketch._replace(nodes=nodes, links=[x for x in sketch.links if x.tail in keys], parts=parts)


def _piece(sketch: Sketch, known: dict[Hashable, Arrangement]) -> Arrangement:
    outer = min(sketch.parts, key=len, default=None)
    if outer is not None and all(f"{node.part}.".startswith(f"{outer}.") for node in sketch.nodes):
        inner = _in_pieces(
            sketch._replace(parts={k: v for k, v in sketch.parts.items() if k != outer}), known
        )
        frame = frames_around(sketch._replace(parts={outer: sketch.parts[outer]}), [(outer, inner.frame)])
        return inner._replace(parts=frame | inner.parts)
    if sketch.parts or len(sketch.nodes) == 1:
        return best_arrangement(sketch)
    numbers = {node.key: number for number, node in enumerate(sketch.nodes)}
    shape = (
        tuple((node.symbol, len(node.label), node.role == "part" and node.key) for node in sketch.nodes),
        tuple((numbers[link.tail], numbers[link.head], link.style) for link in sketch.links),
    )
    if shape in known:
        return Arrangement.around(sketch, dict(zip(numbers, known[shape].bodies.values(), strict=True)))
    known[shape] = best_arrangement(sketch)
    return known[shape]


def _in_rows(pieces: list[Arrangement], width: float | None = None) -> Arrangement:
    """Set pieces in rows of some width, or else of the one that comes nearest to the shape of a page."""
    boxes = [piece.frame for piece in pieces]
    sizes = [box.size + _GAP * (1 + 1j) for box in boxes]
    widest = max(size.real for size in sizes)
    widths = [widest * count + 1 for count in range(1, 2 * math.isqrt(len(sizes)) + 2)]
    options = [_corners(sizes, each) for each in (widths if width is None else [width + _GAP])]
    corners, _ = min(options, key=lambda option: max(option[1].real, _ASPECT * option[1].imag))
    whole = Arrangement({}, {}, {}, {})
    for piece, box, corner in zip(pieces, boxes, corners, strict=True):
        for table, moved in zip(whole, piece.moved(corner - box.corners[0]), strict=True):
            table.update(moved)  # type: ignore[attr-defined]
    return whole


def _corners(sizes: list[complex], width: float) -> tuple[list[complex], complex]:
    """Return where each box starts, and the size of all."""
    rows: list[list[complex]] = []
    for size in sizes:
        if not rows or sum(rows[-1], size).real > width:
            rows.append([])
        rows[-1].append(size)
    width, top, corners = max(sum(row).real for row in rows), 0.0, []
    for row in rows:
        left, height = (width - sum(row).real) / 2, max(size.imag for size in row)
        for size in row:
            corners.append(complex(left, top))
            left += size.real
        top += height
    return corners, complex(width, top)
