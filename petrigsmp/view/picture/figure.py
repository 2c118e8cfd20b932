"""A picture as PNG or PDF. Matplotlib draws it, with the font it carries, so no system package is needed."""

from __future__ import annotations

import io
import math
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text as TextArtist
from matplotlib.transforms import Affine2D

from petrigsmp.view.picture.shapes import FONT, Circle, Curve, Picture, Shape, Text

_DPI = 200
_MOST_PIXELS, _LONGEST_SIDE = 30e6, 16_000
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
# Used, where installed, for the Chinese, Japanese and Korean characters that our font lacks.
_FALLBACKS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


def render(picture: Picture, extension: str) -> bytes:
    """Return the bytes of a "png" or "pdf" file."""
    frame = picture.frame
    width, height = frame.size.real / 72, frame.size.imag / 72
    dpi = min(_DPI, math.sqrt(_MOST_PIXELS / (width * height)), _LONGEST_SIDE / max(width, height))
    fonts = [FONT, *(name for name in _FALLBACKS if name in get_font_names())]
    # Journals refuse the Type 3 fonts that are Matplotlib's default, and hinting would widen the labels.
    settings = {"font.family": fonts, "pdf.fonttype": 42, "text.hinting": "none", "lines.scale_dashes": False}
    with matplotlib.style.context(["default", settings]):
        figure = Figure((width, height), dpi)
        to_inches = Affine2D().translate(-frame.left, -frame.bottom).scale(1 / 72, -1 / 72)
        options = {"transform": to_inches + figure.dpi_scale_trans, "zorder": 1, "snap": False}
        for group in picture.groups:
            for shape in group.shapes:
                figure.add_artist(_artist(shape, alpha=group.opacity, **options))
        file = io.BytesIO()
        figure.savefig(
            file, format=extension, metadata={"CreationDate": None} if extension == "pdf" else None
        )
    return file.getvalue()


def _artist(shape: Shape, **options: Any) -> Artist:
    if isinstance(shape, Text):
        options |= {"size": shape.size, "color": shape.colour, "ha": _ALIGNMENTS[shape.anchor]}
        return TextArtist(shape.at.real, shape.at.imag, shape.text, parse_math=False, **options)
    pen = shape.pen
    if isinstance(shape, Circle):
        path = Path.circle((shape.centre.real, shape.centre.imag), shape.radius)
    else:
        points = [(point.real, point.imag) for point in shape.points]
        if isinstance(shape, Curve):
            path = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
        else:
            path = Path([*points, points[0]], closed=True) if pen.fill else Path(points)
    options |= {
        "linewidth": pen.width,
        "linestyle": (0, pen.dashes) if pen.dashes else "-",
        "joinstyle": "round",
    }
    return PathPatch(path, edgecolor=pen.stroke or "none", facecolor=pen.fill or "none", **options)
