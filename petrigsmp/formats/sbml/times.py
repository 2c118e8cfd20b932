"""The time in formulas, by way of places that timed events move on.

One place holds the last level that the time has reached, and another the last that it has passed. All
comparisons with one level therefore change in one firing, and `time == 5` holds between the two.
"""

from collections.abc import Container, Hashable, Mapping

from petrigsmp.formats.sbml.bounds import Range, Unbounded, range_of
from petrigsmp.net import fn
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.delays import Deterministic, Hazard, Immediate
from petrigsmp.net.expr import COMPARISONS, ZERO, Const, Expr, Name, Op, constant
from petrigsmp.net.net import Net

# The priorities of one instant. Those of the model's events lie between TRIGGERED and PASSED.
LEVEL_MOVED, REACHED, TRIGGERED, PASSED = 3, 2, 1, -(2**30)
_BEFORE_START = -1e-300
_SPAN_GROWTH = 1.25
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Times:
    """Adds to a net what its comparisons with the time need. No name that it makes is among `ids`."""

    def __init__(self, net: Net, params: Mapping[str, float], ids: Container[str]) -> None:
        self.net, self.params, self.ids = net, params, ids
        self.marks: dict[bool, Expr] = {}
        self.levels: set[tuple[bool, Hashable]] = set()
        self.span: Range | None = None

    def new_name(self, name: str) -> str:
        """Return a name, with a number if the model or the net already has it."""
        net, found, count = self.net, name, 1
        while any(found in table for table in (self.ids, net.places, net.events, net.params, net.tokens)):
            found = f"{name}_{(count := count + 1)}"
        return found

    def hazard(self, law: Expr) -> Hazard:
        """Return the delay for a law that reads the time, with a bound over the present span of time."""
        names = self.new_name("span_start"), self.new_name("span_end")
        start, end = span = self.span or (Name(names[0]), Name(names[1]))
        try:
            bound = range_of(law, span)[1]
        except Unbounded:
            return Hazard(law)
        if self.span is None and not set(names).isdisjoint(bound.names):
            self.span = span
            for k, name in enumerate(names):
                self.net.place(name, k, real=True)
            assign = dict(zip(names, (end, end * _SPAN_GROWTH), strict=True))
            self.net.event(
                self.new_name("next_span"), Deterministic(end - start), assign=assign, on_change="keep"
            )
        return Hazard(law, bound)

    def stepped(self, expr: Expr) -> Expr:
        """Return an expression in which each comparison that is linear in the time reads a place."""
        if not expr.uses("time") or not expr.args:
            return expr
        expr = expr.with_args(list(map(self.stepped, expr.args)))
        if not (isinstance(expr, Op) and expr.op in COMPARISONS and expr.uses("time")):
            return expr
        left, right = expr.args
        found = self._solved(left, expr.op, right) or self._solved(
            right, _MIRRORED.get(expr.op, expr.op), left
        )
        if found is None:
            return expr
        op, level = found
        if op in ("==", "!="):
            is_now = self._is_beyond(level, False) & ~self._is_beyond(level, True)
            return is_now if op == "==" else ~is_now
        is_beyond = self._is_beyond(level, op in (">", "<="))
        return is_beyond if op in (">", ">=") else ~is_beyond

    def _solved(self, side: Expr, op: str, level: Expr) -> tuple[str, Expr] | None:
        """Turn `side op level` into a comparison of the time itself with a level."""
        moving = [k for k, arg in enumerate(side.args) if arg.uses("time")]
        if not isinstance(side, Op) or level.uses("time") or not (side.op == "time" or len(moving) == 1):
            return None
        if side.op == "time":
            return op, level
        inner, rest = side.args[moving[0]], [arg for k, arg in enumerate(side.args) if k != moving[0]]
        if side.op == "+" or (side.op, moving) == ("-", [0]):
            return self._solved(inner, op, level - fn.sum(rest) if side.op == "+" else level + rest[0])
        if side.op in ("-", "neg"):
            return self._solved(inner, _MIRRORED.get(op, op), fn.sum(rest) - level)
        if side.op == "*" or (side.op, moving) == ("/", [0]):
            factor = side.with_args(rest) if side.op == "*" else rest[0]
            if value_or(factor, self.params, 0) > 0:
                return self._solved(inner, op, level / factor if side.op == "*" else level * factor)
        return None

    def _is_beyond(self, level: Expr, strictly: bool) -> Expr:
        """Return the condition that the time has reached a level, or has `strictly` passed it."""
        if strictly not in self.marks:
            name = self.new_name("time_passed" if strictly else "time_reached")
            self.marks[strictly] = self.net.place(name, _BEFORE_START if strictly else 0, real=True)
        if (strictly, level.key) not in self.levels:
            self.levels.add((strictly, level.key))
            self._add_timer(level, strictly)
        return self.marks[strictly] >= level

    def _add_timer(self, level: Expr, strictly: bool) -> None:
        net, mark = self.net, self.marks[strictly]
        word = "passes" if strictly else "reaches"
        name = self.new_name(f"time_{word}_level_{len(self.levels)}")
        guard, wait, on_change = mark < level, level, "follow"
        if any(key in net.places for key in level.names):
            seen = net.place(self.new_name(f"{name}_seen"), _BEFORE_START, real=True)
            is_beyond = fn.time() > level if strictly else fn.time() >= level
            net.event(
                self.new_name(f"{name}_moved"),
                Immediate(),
                guard=seen != level,
                assign={seen: level, mark: fn.where(is_beyond, fn.max(mark, level), mark)},
                priority=LEVEL_MOVED,
            )
            guard, wait, on_change = guard & (seen == level), fn.max(level - fn.time(), ZERO), "keep"
        elif constant(level) is not None:
            wait = Const(max(level.value, 0.0))  # type: ignore[attr-defined]
        net.event(
            name,
            Deterministic(wait),
            guard=guard,
            assign={mark: level},
            on_change=on_change,
            priority=PASSED if strictly else REACHED,
        )
