"""The words on a diagram: names, delays, guards, multiplicities and counts."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from petrigsmp.common.errors import brief
from petrigsmp.net.delays import Crossing, Delay, Empirical, Immediate, Timetable, Together
from petrigsmp.net.expr import ONE, Expr, Op, constant
from petrigsmp.net.families.indices import Relation
from petrigsmp.net.families.subscripts import Over, Reference, spell_axes
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.schedules import Schedule
from petrigsmp.net.syntax.printer import format_number
from petrigsmp.net.tokens.types import PLAIN, Token
from petrigsmp.view.picture.shapes import GREY, printable, text_width
from petrigsmp.view.sketch import Line
from petrigsmp.view.symbols import MOST_DOTS, RADIUS

NAME_SIZE, DETAIL_SIZE, SMALLEST_SIZE = 10.0, 8.0, 6.5
_COLUMNS, _ROWS = 32, 3
_MOST_LISTED = 4  # times of a schedule or a Timetable
_SHORT_NAMES = {"Exponential": "Exp", "Deterministic": "Det"}
# A word that no line can hold, up to the last bracket that fits.
_LONG_WORD = re.compile(rf"(?<!\S)(?=\S{{{_COLUMNS + 1}}})\S{{0,{_COLUMNS - 1}}}[(\[]")
# A name in backticks is matched first, so that digits in it are left alone.
_LONG_NUMBER = re.compile(r"`[^`]*`|(?<![\w.])(\d+\.\d{7,}(?:e[-+]?\d+)?)")


def wrapped(text: str, size: float = DETAIL_SIZE, colour: str = GREY) -> list[Line]:
    """Return text as a few short lines. What does not fit gives way to an ellipsis."""
    rows: list[str] = []
    for paragraph in text[: 2 * _COLUMNS * _ROWS].splitlines():
        rows += textwrap.wrap(
            _LONG_WORD.sub(r"\g<0> ", printable(paragraph)), _COLUMNS, break_on_hyphens=False
        )
    if len(rows) > _ROWS or len(text) > 2 * _COLUMNS * _ROWS:
        rows = [*rows[: _ROWS - 1], "".join(rows[_ROWS - 1 : _ROWS]) + " …"]
    return [Line(row, size, colour) for row in rows]


def subscripts(terms: Sequence[Expr]) -> str:
    """Return some subscripts in brackets, or nothing if there are none."""
    return f"[{', '.join(map(formula, terms))}]" if terms else ""


def arc(end: str, count: Expr = ONE, understood: str = "") -> str:
    """Return the words on an arc: its multiplicity unless that is 1, and the members that it goes to."""
    times = "" if constant(count) == 1 else formula(count)
    if not isinstance(end, Reference):
        return times
    members = subscripts(end.member.subscripts)
    members *= members != understood
    if isinstance(end.expr, Over):
        members += f" for each {spell_axes(end.expr.axes)}" if end.expr.axes else ""
        members += "" if constant(end.expr.where) == 1 else f" if {formula(end.expr.where)}"
    times = f"({times})" if " " in times else times
    return " × ".join(filter(None, (times, members)))  # noqa: RUF001


def formula(expr: Expr | Delay) -> str:
    """Return an expression's text, with long decimals rounded."""
    if isinstance(expr, Expr) and "select(" in str(expr):
        expr = _with_lists_written_out(expr)
    return _LONG_NUMBER.sub(lambda match: f"{float(match[1]):.5g}" if match[1] else match[0], str(expr))


def _with_lists_written_out(expr: Expr) -> Expr:
    """Write a + b + c for the sum over a list that a part shares, for which `include` made an index."""
    if isinstance(expr, Over) and expr.kind != "each" and constant(expr.where) == 1:
        made = len(expr.axes) == 1 and ".each_" in expr.axes[0].name
        if made and isinstance(expr.body, Op) and expr.body.op == "select" and len(expr.body.args) > 2:
            return Op("+" if expr.kind == "sum" else expr.kind, list(expr.body.args[1:]))
    return expr.with_args(list(map(_with_lists_written_out, expr.args))) if expr.args else expr


def number(value: float) -> str:
    """Return a count in full, and any other value to four digits."""
    return format_number(value) if float(value).is_integer() else f"{value:.4g}"


def tokens_inside(place: Place, tokens: Expr) -> int | list[Line] | None:
    """Return what shows in a place: a number of dots, or text. None if the text does not fit."""
    value = constant(tokens)
    if value is not None and not place.real and value <= MOST_DOTS:
        return int(value)
    text = printable(tokens_text(tokens))
    size = min(NAME_SIZE, (2 * RADIUS - 5) / text_width(text, 1))
    return [Line(text, round(size, 1))] if size >= SMALLEST_SIZE else None


def tokens_text(tokens: Expr) -> str:
    """Return what a place holds, as text."""
    value = constant(tokens)
    return formula(tokens) if value is None else number(value)


def place_details(place: Place, flow: Expr | None) -> Iterator[str]:
    """Yield what there is to say of a place beyond its name and tokens."""
    yield from _relations(place)
    if place.holds is not None and place.order is not None:
        yield f"{place.holds.name}: " * (place.holds != PLAIN) + _order(place.order)
    if place.table is not None and place.table.columns:
        yield f"starts with a table of {', '.join(place.table.columns)}"
    if place.capacity is not None:
        yield f"capacity {formula(place.capacity)}"
    if flow is not None:
        yield f"d/dt = {formula(flow)}"


def _order(order: str | Sequence[Expr]) -> str:
    if isinstance(order, str):
        return "random order" if order == "random" else order.upper()
    return f"by {', then '.join(map(formula, order))}"


def assignments(sets: Mapping[str, Expr]) -> list[str]:
    """Return what an event or a case does to attributes."""
    return [f"{attribute} := {formula(value)}" for attribute, value in sets.items()]


def token_type(kind: Token) -> str:
    """Return the legend's words for a type of tokens: its attributes with their defaults."""
    defaults = ", ".join(f"{field} = {number(value)}" for field, value in kind.defaults.items())
    return brief(f"{kind.name}({defaults})")


def schedule_details(schedule: Schedule) -> Iterator[str]:
    """Yield a short schedule's values with their times, or a long one's range, and its period."""
    if len(schedule.times) > _MOST_LISTED:
        values = [x for value in schedule.table.values() if (x := constant(value)) is not None]
        known = len(values) == len(schedule.times)
        span = f" from {number(min(values))} to {number(max(values))}" if known else ""
        yield f"{len(schedule.times):,} values{span}"
    else:
        yield from (f"from {number(time)}: {tokens_text(value)}" for time, value in schedule.table.items())
    if schedule.period is not None:
        yield f"period {number(schedule.period)}"


def event_details(event: Event) -> Iterator[str]:
    """Yield an event's relations, its delay and its options."""
    yield from _relations(event)
    if not isinstance(event.delay, Immediate):
        yield _delay(event.delay)
    yield from event_options(event)


def event_options(event: Event) -> Iterator[str]:
    """Yield an event's guard, each option that is not at its default, and the attributes set."""
    if event.first is not None:
        yield f"first {_delay(event.first)}"
    if event.guard is not None:
        yield f"if {formula(event.guard)}"
    if constant(event.speed) != 1:
        yield f"speed {formula(event.speed)}"
    if constant(event.servers) != 1:
        yield f"{'∞' if constant(event.servers) == math.inf else formula(event.servers)} servers"
    if event.order is not None:
        yield f"takes {'in ' * isinstance(event.order, str)}{_order(event.order)}"
    if event.preempt is not None:
        yield "preempts" if constant(event.preempt) else f"preempts if {formula(event.preempt)}"
    if event.match is not None:
        yield f"match {formula(event.match)}" if constant(event.match) is None else "match any"
    if event.memory != "enabling":
        yield f"memory: {event.memory}"
    if event.on_change != "follow":
        yield f"on change: {event.on_change}"
    if event.priority:
        yield f"priority {event.priority}"
    if constant(event.weight) != 1:
        yield f"weight {formula(event.weight)}"
    yield from assignments(event.sets)


def _relations(node: Place | Event) -> Iterator[str]:
    return (f"over {axis.name}" for axis in getattr(node, "over", ()) if isinstance(axis, Relation))


def _timetable(times: Sequence[float]) -> str:
    if 0 < len(times) <= _MOST_LISTED:
        return f"at {', '.join(map(number, times))}"
    return f"at {len(times):,} times" + (f" from {number(times[0])} to {number(times[-1])}" if times else "")


def _delay(delay: Delay) -> str:
    if isinstance(delay, Together):
        return f"{' and '.join(delay.members)} together"
    if isinstance(delay, Crossing):
        return f"when {formula(delay.args[0])}"
    if isinstance(delay, Timetable):
        return _timetable(delay.times) + (f" with {', '.join(delay.columns)}" if delay.columns else "")
    if isinstance(delay, Empirical) and len(delay.data) > MOST_DOTS:
        return f"Empirical({len(delay.data)} values)"
    kind, bracket, arguments = formula(delay).partition("(")
    return _SHORT_NAMES.get(kind, kind).removeprefix("scipy.stats.") + bracket + arguments
