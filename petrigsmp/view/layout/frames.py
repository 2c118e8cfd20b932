"""The frames of parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from petrigsmp.view.picture.shapes import Box
from petrigsmp.view.sketch import Sketch, enclosing, extent

PADDING = 8.0


def frames_around(sketch: Sketch, contents: Iterable[tuple[str | None, Box]]) -> dict[str, Box]:
    """Return each part's frame, the outermost first, given boxes with the innermost part that each is in."""
    corners: dict[str | None, list[complex]] = defaultdict(list)
    for part, box in contents:
        corners[part] += box.corners
    frames = {}
    for part in sorted(sketch.parts, key=len, reverse=True):
        left, top, right, bottom = Box.holding(corners[part]).grown(PADDING)
        heading = extent(sketch.parts[part])
        wider = max(heading.real + 2 * PADDING - (right - left), 0) / 2
        frames[part] = Box(left - wider, top - heading.imag, right + wider, bottom)
        corners[next(reversed(enclosing(part, sketch.parts)), None)] += frames[part].corners
    return dict(reversed(frames.items()))


def heading_box(sketch: Sketch, part: str, frame: Box) -> Box:
    corner, half = complex(frame.left + PADDING - 2, frame.top + 4), extent(sketch.parts[part]) / 2
    return Box.around(corner + half, half)


def borders(sketch: Sketch, frames: dict[str, Box]) -> list[Box]:
    """Return what labels must keep off: the sides and the headings of frames."""
    boxes = [heading_box(sketch, part, frame) for part, frame in frames.items()]
    for corners in (frame.corners for frame in frames.values()):
        boxes += [Box.holding([corners[side - 1], corners[side]]) for side in range(4)]
    return boxes
