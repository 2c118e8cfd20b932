"""Sorting the members of a family into templates.

The members of a template differ only in which places and parameters they name, and in numbers that decide
nothing about how an event is run. So one is lowered as the plain member would be, and serves for all.
Whenever the members at hand turn out to differ in more, they are split by that and each part starts again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.delays import Delay, Discrete, Mixture, Triangular, Uniform
from petrigsmp.net.expr import COMPARISONS, ZERO, Const, Draw, Expr, Name, Op, binary, constant
from petrigsmp.net.families import bindings
from petrigsmp.net.families.bindings import IDENTITIES, OPERATORS, Bindings, evaluate, where_text
from petrigsmp.net.families.indices import Index, Relation
from petrigsmp.net.families.joins import MISSING
from petrigsmp.net.families.subscripts import Member, Over, is_static, position_in
from petrigsmp.net.families.templates import Lookup, Slot, Template, Terms, Varying, member_name
from petrigsmp.net.nodes import Place
from petrigsmp.net.tokens.types import Attribute

if TYPE_CHECKING:
    from petrigsmp.net.contents import Contents

LONG_SUM = 12  # terms; from here on, updating a sum by difference also beats adding it up


class _Differ(Exception):
    """The members at hand are not alike. Those with equal `keys` may be."""

    def __init__(self, keys: np.ndarray) -> None:
        self.keys = keys


def shared(keys: np.ndarray) -> Any:
    """Return the key that all members have, or have them split by it."""
    if (keys != keys[0]).any():
        raise _Differ(keys)
    return keys[0]


def templates_of(b: Bindings, make: Callable[[Template, Bindings], Any]) -> list[Template]:
    """Return the templates of some members. `make` gives the node of those that are alike."""
    waiting, done = [np.arange(b.size, dtype=np.int32)] if b.size else [], []
    while waiting:
        template = Template(members := waiting.pop())
        try:
            template.node = make(template, b if len(members) == b.size else b.take(members))
            done.append(template)
        except _Differ as differ:
            kinds = np.unique(differ.keys, axis=0 if differ.keys.ndim > 1 else None, return_inverse=True)[1]
            order = np.argsort(kinds.ravel(), kind="stable")
            waiting += np.split(members[order], np.cumsum(np.bincount(kinds.ravel()))[:-1])[::-1]
    return done


class Specializer:
    """Takes the indices out of expressions, and notes in a template what takes their place."""

    def __init__(self, net: Contents, template: Template) -> None:
        self.net, self.template = net, template
        self._names: dict[Any, str] = {}
        self._in_terms = False

    def slot(self, family: Any, values: np.ndarray, source: Expr) -> str:
        """Return the name of a slot. Equal ones share a name, which is the member's own if there is one."""
        if len(values) == 1 or (values == values[0]).all():
            name, values = member_name(family, int(values[0])), values[:1]
        else:
            key = getattr(family, "name", None), values.tobytes()
            if key not in self._names:
                name = _slot_name(source)
                is_taken = name in self.template.slots or self.net._has_node(name)
                self._names[key] = f"{name} #{len(self.template.slots)}" if is_taken else name
            name = self._names[key]
        self.template.slots[name] = Slot(family, values if family is None else values.astype(np.int32))
        if isinstance(family, Place) and name not in self.template.places:
            word = (
                (ZERO,) if isinstance(family.order, tuple) else family.order
            )  # its place evaluates the keys
            self.template.places[name] = Place(
                name, ZERO, None, family.real, None, None, holds=family.holds, order=word
            )
        return name

    def number(self, values: np.ndarray, expr: Expr, b: Bindings, exact: bool = False) -> Expr:
        """Return a number of each member. If it must be `exact`, they are split until it is the same."""
        if len(bad := np.flatnonzero(np.isnan(values))):
            raise NetError(f"{brief(expr)} has no value{where_text(expr, b.take(bad[:1]))}")
        if exact or (values == values[0]).all():
            return Const(float(shared(values)))
        if not self._in_terms:
            shared(np.where((values == 0) | (values == 1) | np.isinf(values), values, 2))
        return Varying(self.slot(None, values, expr), float(values[0]))

    def values(self, number: Expr, b: Bindings) -> np.ndarray:
        """Return what `number` was given."""
        slot = self.template.slots[number.name] if isinstance(number, Varying) else None
        return np.broadcast_to(number.typical if slot is None else slot.values, b.size)  # type: ignore[arg-type]

    def expr(self, expr: Expr, b: Bindings, exact: bool = False) -> Expr:
        """Return an expression without indices. `exact` concerns one that is a number as a whole."""
        if type(expr) is Const or isinstance(expr, Attribute):
            return expr
        if is_static(expr):
            return self.number(evaluate(expr, b), expr, b, exact)
        if isinstance(expr, Name):
            return Name(self.slot(self.node(expr.name), np.zeros(1, int), expr))
        if isinstance(expr, Member):
            return self._member(expr, b)
        if isinstance(expr, Over):
            return self._reduction(expr, b)
        if isinstance(expr, Draw):
            return Draw(self.delay(expr.delay, b))
        assert isinstance(expr, Op)
        if expr.op in ("and", "or"):
            return self._connective(expr, b)
        if expr.op in ("where", "select") and is_static(expr.args[0]):
            return self.expr(self._branch(expr, b), b, exact)
        return expr.with_args([self.expr(arg, b) for arg in expr.args])

    def node(self, name: str) -> Any:
        return self.net._places[name] if name in self.net._places else self.net._params[name]

    def holds(self, condition: Expr, b: Bindings) -> bool:
        return bool(constant(self.number(np.abs(np.sign(evaluate(condition, b))), condition, b, exact=True)))

    def _branch(self, expr: Op, b: Bindings) -> Expr:
        first, *branches = expr.args
        if expr.op == "where":
            return branches[not self.holds(first, b)]
        position = constant(self.expr(first, b, exact=True))
        if position not in range(len(branches)):
            raise NetError(f"{brief(expr)} has no value at position {position:g}{where_text(first, b)}")
        return branches[int(position)]  # type: ignore[arg-type]

    def _connective(self, expr: Op, b: Bindings) -> Expr:
        """Leave out what indices decide, and all that would not be evaluated."""
        deciding, rest = expr.op == "or", []
        for arg in expr.args:
            part = Const(1.0 * self.holds(arg, b)) if is_static(arg) else self.expr(arg, b, exact=True)
            if part.typical is None:
                rest.append(part)
            elif bool(part.typical) == deciding:
                return Const(1.0 * deciding)
        if len(rest) == 1:
            is_condition = getattr(rest[0], "op", "") in (*COMPARISONS, "and", "or", "not")
            return rest[0] if is_condition else binary("!=", rest[0], ZERO)
        return expr.with_args(rest) if rest else Const(1.0 - deciding)

    def positions(self, member: Member, b: Bindings) -> np.ndarray:
        """Return where members stand in their family. A subscript that reads the marking counts as 0."""
        total, k = np.zeros(b.size, int), 0
        for axis in self.node(member.family).over:
            span = range(k, k := k + len(axis.indices))
            total *= axis.length
            if not is_static(member.subscripts[span[0]]):
                continue
            columns = [
                bindings.checked_positions(member, i, x, b) for i, x in zip(span, axis.indices, strict=True)
            ]
            rows = axis.table.find(columns) if isinstance(axis, Relation) else columns[0]
            if len(bad := np.flatnonzero(rows == MISSING)):
                raise NetError(
                    f"there is no {brief(member)}{where_text(member, b.take(bad[:1]))}, "
                    f"as that is not in the relation {axis.name!r}"
                )
            total += rows
        return total

    def moving(self, member: Member) -> Iterator[tuple[Expr, Index, int]]:
        """Yield the position, the index and the stride of each subscript that reads the marking."""
        family, subscripts = self.node(member.family), iter(member.subscripts)
        for k, axis in enumerate(family.over):
            first, *_ = [next(subscripts) for _ in axis.indices]
            if not is_static(first):
                yield position_in(axis, first), axis, math.prod(family.shape[k + 1 :])

    def _member(self, member: Member, b: Bindings) -> Expr:
        family = self.node(member.family)
        first = Name(self.slot(family, self.positions(member, b), member))
        if not (moving := list(self.moving(member))):
            return first
        positions, indices, strides = map(list, zip(*moving, strict=True))
        return Lookup(family, [first, *[self.expr(x, b) for x in positions]], indices, strides)

    def rows(self, expr: Over, b: Bindings) -> tuple[Expr, Bindings, int]:
        """Return the body of a sum or arc, the indices of each of its terms, and how many a member has."""
        body, (inner, parents, _) = bindings.bind_over(expr, b)
        return body, inner, int(shared(np.bincount(parents, minlength=b.size)))

    def _reduction(self, expr: Over, b: Bindings) -> Expr:
        body, inner, count = self.rows(expr, b)
        op = OPERATORS[expr.kind]
        if constant(expr.where) != 1:
            body = Op("where", [expr.where, body, Const(IDENTITIES[op])])
        if count >= LONG_SUM and (terms := self._terms(op, body, inner, count)) is not None:
            return terms
        each = [self.expr(body, inner.take(np.arange(k, inner.size, count))) for k in range(count)]
        if len(each) < 2:
            return each[0] if each else Const(IDENTITIES[op])
        return Op(op, each).with_args(each)

    def _terms(self, op: str, body: Expr, inner: Bindings, count: int) -> Expr | None:
        """Return a long sum as one term for all, or None if its terms are not alike."""
        was_in_terms, self._in_terms = self._in_terms, True
        try:
            term = self.expr(body, inner)
        except _Differ:
            return None
        finally:
            self._in_terms = was_in_terms
        return None if term.typical is not None else Terms(op, term, count)

    def delay(self, delay: Delay, b: Bindings) -> Delay:
        if isinstance(delay, Mixture):
            pairs = zip(delay.weights, delay.components, strict=True)
            return Mixture([(self.expr(weight, b), self.delay(part, b)) for weight, part in pairs])
        args = [self.expr(arg, b, exact=isinstance(delay, Discrete)) for arg in delay.args]
        if isinstance(delay, Uniform | Triangular) and all(arg.typical is not None for arg in args):
            numbers = np.array([self.values(arg, b) for arg in args])
            shared(np.sign(np.diff(numbers, axis=0)).T)  # which says whether it is valid, and has an atom
        return delay.with_args(args)


def _slot_name(source: Expr) -> str:
    """Return what a slot is called in messages. The indices that stand for slices are shown as those."""
    if not isinstance(source, Member):
        return f"({brief(source)})"
    shown = [":" if isinstance(x, Index) and x.name[0] == ":" else str(x) for x in source.subscripts]
    return f"{source.family}[{', '.join(shown)}]"
