"""A picture as SVG."""

from __future__ import annotations

from html import escape

from petrigsmp.view.picture.shapes import (
    FONT,
    PAPER,
    Circle,
    Curve,
    Group,
    Pen,
    Picture,
    Shape,
    Text,
    printable,
)

_LONGEST_TOOLTIP = 1000


def to_svg(picture: Picture) -> str:
    """Return an SVG document. Each group has its role as a class, and its data as `data-` attributes."""
    frame = picture.frame
    x, y, width, height = map(_number, (frame.left, frame.top, frame.size.real, frame.size.imag))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="{x} {y} {width} {height}" font-family="{FONT}, Helvetica, Arial, sans-serif" '
        'stroke-linejoin="round" role="img">',
        f"<title>{_text(picture.title or 'Petri net')}</title>",
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{PAPER}"/>',
        *map(_group, picture.groups),
        "</svg>\n",
    ]
    return "\n".join(lines)


def _group(group: Group) -> str:
    attributes = "".join(f' data-{key}="{_text(value)}"' for key, value in group.data.items())
    if group.opacity < 1:
        attributes += f' opacity="{group.opacity}"'
    tooltip = "\n".join(map(_text, group.tooltip[:_LONGEST_TOOLTIP].splitlines()))
    title = f"<title>{tooltip}</title>" if tooltip else ""
    return f'<g class="{group.role}"{attributes}>{title}{"".join(map(_shape, group.shapes))}</g>'


def _shape(shape: Shape) -> str:
    if isinstance(shape, Text):
        return (
            f'<text x="{_number(shape.at.real)}" y="{_number(shape.at.imag)}" font-size="{shape.size:g}" '
            f'text-anchor="{shape.anchor}" fill="{shape.colour}">{_text(shape.text)}</text>'
        )
    if isinstance(shape, Circle):
        x, y, radius = map(_number, (shape.centre.real, shape.centre.imag, shape.radius))
        return f'<circle cx="{x}" cy="{y}" r="{radius}" {_pen(shape.pen)}/>'
    first, *rest = (f"{_number(point.real)},{_number(point.imag)}" for point in shape.points)
    path = (
        f"M{first} {'C' if isinstance(shape, Curve) else 'L'}{' '.join(rest)}{' Z' if shape.pen.fill else ''}"
    )
    return f'<path d="{path}" {_pen(shape.pen)}/>'


def _pen(pen: Pen) -> str:
    attributes = f'fill="{pen.fill or "none"}"'
    if pen.stroke:
        attributes += f' stroke="{pen.stroke}" stroke-width="{_number(pen.width)}"'
    if pen.dashes:
        attributes += f' stroke-dasharray="{" ".join(map(_number, pen.dashes))}"'
    return attributes


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".rstrip("0").rstrip(".")


def _text(text: str) -> str:
    return escape(printable(text))
