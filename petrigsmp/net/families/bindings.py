"""Values of indices for many members at once, and the expressions that follow from those alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import ONE, Const, Expr, Op
from petrigsmp.net.families.indices import MAX_MEMBERS, Axes, Axis, Index, Relation, indices_of, too_many
from petrigsmp.net.families.joins import MISSING, ranges
from petrigsmp.net.families.subscripts import Label, Member, Over, Slice, is_static
from petrigsmp.net.syntax.printer import format_number

MAX_TERMS = 50_000_000  # of a sum or an arc, over all members of a family
MAX_TRIED = 1_000_000_000  # combinations that a condition is evaluated for
_CHUNK, _SAMPLE = 1 << 20, 4096

_COMPARISONS: dict[str, Any] = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal,
    "!=": np.not_equal,
}  # fmt: skip
_FOLDS: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "//": np.floor_divide, "%": np.mod,
    "**": np.power, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
_FUNCTIONS = ("abs", "floor", "ceil", "exp", "log", "sqrt", "sin", "cos")
_UNARY: dict[str, Any] = {
    "neg": np.negative, **{name: getattr(np, name) for name in _FUNCTIONS},
}  # fmt: skip
OPERATORS = {"sum": "+", "min": "min", "max": "max"}
IDENTITIES = {"+": 0.0, "min": math.inf, "max": -math.inf}


class Bindings(NamedTuple):
    """Some rows, and in each the position of every index that is bound."""

    size: int
    at: dict[str, np.ndarray]

    def take(self, rows: np.ndarray) -> Bindings:
        return Bindings(len(rows), {name: positions[rows] for name, positions in self.at.items()})


UNBOUND = Bindings(1, {})


class Bound(NamedTuple):
    """Bindings with more indices, the row of the earlier ones that each comes from, and each axis's row."""

    bindings: Bindings
    parents: np.ndarray
    rows: list[np.ndarray]


def values_at(index: Index, positions: np.ndarray) -> np.ndarray:
    return positions + float(index.first) if index.is_range else np.array(index.labels, float)[positions]


def positions_of(index: Index, values: np.ndarray, wrap: bool = True) -> np.ndarray:
    """Return where some values stand in an index, or MISSING."""
    if not index.is_range:
        labels = np.array(index.labels, float)
        order = np.argsort(labels)
        nearest = order[np.minimum(np.searchsorted(labels, values, sorter=order), index.length - 1)]
        return np.where(labels[nearest] == values, nearest, MISSING)
    with np.errstate(invalid="ignore"):
        offsets = (values - index.first) % index.length if index.cyclic and wrap else values - index.first
    valid = (offsets >= 0) & (offsets < index.length) & (offsets == np.floor(offsets))
    return np.where(valid, offsets, MISSING).astype(np.int64)


def subscript_positions(index: Index, subscript: Expr, b: Bindings) -> np.ndarray:
    if isinstance(subscript, Index) and subscript.content[:3] == index.content[:3]:  # type: ignore[index]
        return b.at[subscript.name]
    return positions_of(index, evaluate(subscript, b))


def checked_positions(member: Member, k: int, index: Index, b: Bindings) -> np.ndarray:
    """Return the positions of a member's subscript k, or raise if one is out of range."""
    positions = subscript_positions(index, member.subscripts[k], b)
    if len(bad := np.flatnonzero(positions == MISSING)):
        one = b.take(bad[:1])
        value = format_number(evaluate(member.subscripts[k], one)[0])
        advice = "; make it cyclic, or rule the member out with a guard" if where_text(member, one) else ""
        problem = f"{brief(member)} has the subscript {value}{where_text(member, one)}"
        raise NetError(f"{problem}, but {index.extent()}{advice}")
    return positions


def where_text(expr: Expr, one: Bindings) -> str:
    """Say what the indices of an expression are, in the first of some rows."""
    indices = {node.name: node for node in expr.walk() if isinstance(node, Index) and node.name in one.at}
    shown = [f"{name} = {i.all_labels[one.at[name][0]]}" for name, i in indices.items() if name[0] != ":"]
    return f" at {', '.join(shown)}" if shown else ""


def evaluate(expr: Expr, b: Bindings) -> np.ndarray:
    """Return a static expression's value in each row. NaN passes through conditions."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(_value(expr, b) + 0.0, b.size)


def _value(expr: Expr, b: Bindings) -> Any:
    if isinstance(expr, Const | Label):
        return np.float64(expr.value)
    if isinstance(expr, Index):
        return values_at(expr, b.at[expr.name])
    if isinstance(expr, Member):
        relation: Relation = expr.args[0]  # type: ignore[assignment]
        pairs = zip(relation.indices, expr.subscripts, strict=True)
        return 1.0 * (relation.table.find([subscript_positions(*pair, b) for pair in pairs]) != MISSING)
    if isinstance(expr, Over):
        return _static_total(expr, b)
    assert isinstance(expr, Op)
    op, values = expr.op, [_value(arg, b) for arg in expr.args]
    if op in _FOLDS:
        return reduce(_FOLDS[op], values)
    if op in _UNARY:
        return _UNARY[op](values[0])
    if op in _COMPARISONS:
        return np.where(np.isnan(values[0]) | np.isnan(values[1]), math.nan, _COMPARISONS[op](*values))
    if op == "select":
        return _select(*values)
    if op in ("and", "or"):
        join = (lambda x, y: _where(x, y, 0.0)) if op == "and" else (lambda x, y: _where(x, 1.0, y))
        return _where(reduce(join, values), 1.0, 0.0)
    return _where(*values) if op == "where" else _where(values[0], 0.0, 1.0)


def _select(position: Any, *branches: Any) -> Any:
    if any(map(np.ndim, branches)):
        return np.select([position == k for k in range(len(branches))], branches, math.nan)
    is_valid = np.isin(position, np.arange(len(branches)))
    return np.array([*branches, math.nan])[np.where(is_valid, position, -1).astype(int)]


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), math.nan, np.where(condition != 0, then, otherwise))


def _static_total(expr: Over, b: Bindings) -> np.ndarray:
    body, (inner, parents, _) = bind_over(expr, b)
    op = OPERATORS[expr.kind]
    totals = np.full(b.size, IDENTITIES[op])
    _FOLDS[op].at(totals, parents, _where(evaluate(expr.where, inner), evaluate(body, inner), IDENTITIES[op]))
    return totals


def bind_over(expr: Over, b: Bindings) -> tuple[Expr, Bound]:
    """Return a body without slices, and the rows of its terms."""
    outer, parents, _ = bound = bind(b, expr.axes, expr.where, MAX_TERMS)
    if not (isinstance(expr.body, Member) and expr.body.has_slices):
        return expr.body, bound
    member, inner = bind_slices(expr.body, expr.body.args[0].over, outer)  # type: ignore[attr-defined]
    return member, inner._replace(parents=parents[inner.parents])


def bind_slices(member: Member, over: Axes, b: Bindings, every_axis: bool = False) -> tuple[Member, Bound]:
    """Put new indices in place of a member's slices, and bind them to the members that exist."""
    subscripts, axes, at, k = list(member.subscripts), [], dict(b.at), 0
    for axis in over:
        span = range(k, k := k + len(axis.indices))
        if not every_axis and not any(isinstance(subscripts[i], Slice) for i in span):
            continue
        fresh = tuple(
            replace(index, name=f":{len(b.at) + i}") for i, index in zip(span, axis.indices, strict=True)
        )
        for i, index, variable in zip(span, axis.indices, fresh, strict=True):
            if not isinstance(subscripts[i], Slice):
                at[variable.name] = checked_positions(member, i, index, b)
            subscripts[i] = variable
        axes.append(fresh[0] if isinstance(axis, Index) else _renamed(axis, fresh))
    return Member(member.args[0], subscripts), bind(Bindings(b.size, at), axes, ONE, MAX_TERMS)  # type: ignore[arg-type]


def _renamed(relation: Relation, indices: tuple[Index, ...]) -> Relation:
    twin = Relation(relation.name, indices, relation.rows)
    vars(twin)["table"] = relation.table
    return twin


def bind(b: Bindings, axes: Sequence[Axis], condition: Expr = ONE, limit: int = MAX_MEMBERS) -> Bound:
    """Extend each row by the values of some axes for which a condition can hold.

    The axes are taken one at a time, the most selective first, and rows are dropped as soon as the
    indices bound so far make the condition false. So the work follows the rows that exist.
    """
    scope = {*b.at, *(index.name for index in indices_of(axes))}
    test = _Condition(condition, scope)
    is_product = not test.reads and all(index.name not in b.at for index in indices_of(axes))
    if is_product and (size := b.size * math.prod(axis.length for axis in axes)) > limit:
        raise too_many(size, "members" if limit == MAX_MEMBERS else "terms", limit)
    found = test.passing(Bindings(b.size, b.at | {"parent#": np.arange(b.size)}))
    left, order = list(range(len(axes))), []
    while left:
        k = min(left, key=lambda k: _growth(found, axes[k], test)) if test.reads and left[1:] else left[0]
        found = _extend(found, axes[k], f"row#{k}", test, limit)
        left.remove(k)
        order.append(k)
    columns = ["parent#", *(f"row#{k}" for k in range(len(axes)))]
    if order != sorted(order):
        found = found.take(np.lexsort([found.at[column] for column in reversed(columns)]))
    parents, *rows = [found.at.pop(column) for column in columns]
    return Bound(found, parents, rows)


def _candidates(
    b: Bindings, axis: Axis, test: _Condition
) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Return an order of an axis's rows, and for each binding a stretch of it as a start and a length."""
    given = {k: b.at[index.name] for k, index in enumerate(axis.indices) if index.name in b.at}
    given |= {k: found for k, i in enumerate(axis.indices) if (found := test.solved(i, b)) is not None}
    if not given:
        return None, np.zeros(b.size, int), np.full(b.size, axis.length)
    if isinstance(axis, Relation):
        return axis.table.matches(given)
    return None, given[0], 1 * (given[0] != MISSING)


def _joined(b: Bindings, axis: Axis, parents: np.ndarray, rows: np.ndarray) -> Bindings:
    joined = b.take(parents)
    for k, index in enumerate(axis.indices):
        joined.at[index.name] = rows if isinstance(axis, Index) else axis.rows[rows, k]
    return joined


def _growth(b: Bindings, axis: Axis, test: _Condition) -> float:
    """Estimate how many rows an axis makes of each."""
    if test.reads.isdisjoint(index.name for index in axis.indices):
        return math.inf
    random = np.random.default_rng(0)  # it picks an order of work, and has no bearing on the result
    some = b.take(random.integers(b.size, size=_SAMPLE)) if b.size else b
    order, starts, counts = _candidates(some, axis, test)
    parents = np.flatnonzero(counts)
    rows = starts[parents] + random.integers(counts[parents])
    tried = _joined(some, axis, parents, rows if order is None else order[rows])
    return float(counts[parents][test.can_hold(tried)].sum())


def _extend(b: Bindings, axis: Axis, column: str, test: _Condition, limit: int) -> Bindings:
    order, starts, counts = _candidates(b, axis, test)
    ends, what = np.cumsum(counts), "members" if limit == MAX_MEMBERS else "terms"
    total, prunes = int(counts.sum()), not test.reads.isdisjoint(index.name for index in axis.indices)
    if total > (MAX_TRIED if prunes else limit):
        raise too_many(total, "combinations to try", MAX_TRIED) if prunes else too_many(total, what, limit)
    cuts: Any = np.unique(np.searchsorted(ends, np.arange(_CHUNK, total, _CHUNK))) if prunes else []
    parts, kept = [], 0
    for some in np.split(np.arange(b.size), cuts):
        rows = ranges(starts[some], counts[some])
        rows = rows if order is None else order[rows]
        joined = _joined(b, axis, np.repeat(some, counts[some]), rows)
        joined.at[column] = rows
        parts.append(test.passing(joined) if prunes else joined)
        if (kept := kept + parts[-1].size) > limit:
            raise too_many(kept * total / ends[some[-1]], f"{what} or so", limit)
    if len(parts) == 1:
        return parts[0]
    return Bindings(kept, {name: np.concatenate([part.at[name] for part in parts]) for name in parts[0].at})


class _Condition:
    """What indices alone say of a condition, in a logic of three values: true, false and not yet known."""

    def __init__(self, expr: Expr, scope: set[str]) -> None:
        self.scope, self.reads = scope, set[str]()
        self._outcomes = self._compile(expr)
        self._equalities = [
            (side, other, self._needs(other))
            for part in _conjuncts(expr)
            if isinstance(part, Op) and part.op == "==" and is_static(part)
            for side, other in (part.args, part.args[::-1])
            if isinstance(side, Index)
        ]

    def _needs(self, expr: Expr) -> set[str]:
        axes = [node for node in expr.walk() if isinstance(node, Index)]
        axes += [i for node in expr.walk() if isinstance(node, Over) for i in indices_of(node.axes)]
        return {index.name for index in axes} & self.scope

    def _compile(self, expr: Expr) -> Callable[[Bindings], tuple[Any, Any]]:
        """Return a function that tells where an expression can be true, and where it can be false."""
        op = getattr(expr, "op", "")
        if op in ("and", "or", "not"):
            parts = list(map(self._compile, expr.args))
            return lambda b: _combined(op, [part(b) for part in parts])
        if not is_static(expr):
            return lambda b: (True, True)
        needs = self._needs(expr)
        self.reads |= needs

        def outcomes(b: Bindings) -> tuple[Any, Any]:
            if not needs <= b.at.keys():
                return True, True
            value = evaluate(expr, b)
            return value != 0, (value == 0) | np.isnan(value)

        return outcomes

    def can_hold(self, b: Bindings) -> np.ndarray:
        return np.broadcast_to(self._outcomes(b)[0], b.size)

    def passing(self, b: Bindings) -> Bindings:
        holds = self.can_hold(b)
        return b if holds.all() else b.take(np.flatnonzero(holds))

    def solved(self, index: Index, b: Bindings) -> np.ndarray | None:
        """Return the one position that the condition leaves an unbound index, as `b == a + 1` does."""
        for side, other, needs in self._equalities if index.name not in b.at else ():
            if side.name == index.name and needs <= b.at.keys():
                return positions_of(index, evaluate(other, b), wrap=False)
        return None


def _combined(op: str, parts: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    if op == "not":
        return parts[0][::-1]
    true, false = zip(*parts, strict=True)
    every, some = (np.logical_and, np.logical_or) if op == "and" else (np.logical_or, np.logical_and)
    return reduce(every, true), reduce(some, false)


def _conjuncts(expr: Expr) -> Iterable[Expr]:
    is_conjunction = isinstance(expr, Op) and expr.op == "and"
    return [part for arg in expr.args for part in _conjuncts(arg)] if is_conjunction else [expr]


def rows_of(over: Axes, members: np.ndarray) -> Bindings:
    """Return the indices of some members of a family that has all of them."""
    at: dict[str, np.ndarray] = {}
    for axis, rows in zip(over, np.unravel_index(members, [axis.length for axis in over]), strict=True):
        at |= _joined(Bindings(0, {}), axis, rows, rows).at
    return Bindings(len(members), at)
