"""Coloured places, transitions and arcs as the families of a draft."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.colours.classes import Colour, ColourClass, Domain
from petrigsmp.formats.colours.formulas import added, all_of, compare, labelled, negated
from petrigsmp.formats.colours.multisets import Multiset, Term, components, every
from petrigsmp.formats.colours.pruning import Arc, prune
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.net import fn
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Name, constant
from petrigsmp.net.families import bindings
from petrigsmp.net.families.indices import Index, check_size, shape_of
from petrigsmp.net.families.subscripts import Member, Over, Slice, is_static


class Folding:
    """Adds what is coloured to a draft whose nodes have their names. No index is named like a colour."""

    def __init__(self, draft: Draft, classes: Iterable[ColourClass], reserved: Iterable[str] = ()) -> None:
        self.draft = draft
        self.domains: dict[Node, Domain] = {}
        self._taken = {*reserved, *draft.values, *[node.name for node in draft.nodes.values()]}
        self._taken.update(str(label) for colours in classes for label in colours.index.labels or ())
        self._indices: dict[Hashable, Index] = {}
        self._variables: dict[Node, dict[Hashable, Index]] = {}
        self._event: Node | None = None
        self._arcs: list[Arc] = []
        self._single: set[tuple[Node, Node, str]] = set()

    def _index(self, key: Hashable, name: str, colours: ColourClass) -> Index:
        if key not in self._indices:
            name = re.sub(r"\W", "_", name)
            name = name if name.isidentifier() else f"_{name}"
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._indices[key] = self.draft.indices[name] = colours.variable(name)
        return self._indices[key]

    def axes(self, domain: Domain, depth: int = 0) -> tuple[Index, ...]:
        """Return indices over a domain. Those of another depth differ, so that sums can nest."""
        numbers = [depth * len(domain) + domain[:k].count(colours) + 1 for k, colours in enumerate(domain)]
        return tuple(
            self._index((of, depth, n), of.name if n == 1 else f"{of.name}_{n}", of)
            for of, n in zip(domain, numbers, strict=True)
        )

    @contextmanager
    def binding(self, event: Node | None) -> Iterator[None]:
        """A block in which variables are those of a transition, or are not allowed."""
        outer, self._event = self._event, event
        try:
            yield
        finally:
            self._event = outer

    def variable(self, key: Hashable, name: str, colours: ColourClass) -> Colour:
        """Return a variable. A transition ranges over those that it mentions, even to no effect."""
        if self._event is None:
            raise FormatError(f"the variable {name!r} has no value outside a transition")
        index = self._index(("variable", key), name, colours)
        self._variables.setdefault(self._event, {})[key] = index
        return Colour(colours, index)

    def declare(self, place: Node, domain: Domain) -> None:
        """Give a place its domain."""
        if domain:
            check_size(axes := self.axes(domain))
            self.domains[place], place.options["over"] = domain, axes

    def domain(self, place: Node) -> Domain:
        return self.domains.get(place, ())

    def member(self, place: Node, subscripts: Sequence[Expr]) -> Expr:
        """Return the number of a place's tokens that have one tuple of colours."""
        if not subscripts:
            return Name(place.name)
        return Member(Name(place.name), map(labelled, subscripts, place.options["over"]))

    def marking(self, place: Node) -> Multiset:
        """Return what a place holds."""
        domain = self.domain(place)
        return every(domain, self.member(place, [colour.value for colour in components(domain)]))

    def tokens(self, place: Node) -> Expr:
        """Return the number of a place's tokens, of any colour."""
        subscripts = [Slice() for _ in self.domain(place)]
        return Over("sum", self.member(place, subscripts)) if subscripts else Name(place.name)

    def size(self, multiset: Multiset) -> Expr:
        """Return the number of tokens in a multiset."""
        self.require(multiset.defined)
        sizes = []
        for term in multiset.terms:
            depth = 1 + sum(isinstance(node, Over) for node in term.amount.walk())
            bound, _, axes = _spread(term, self.axes(multiset.domain, depth) if None in term.colours else ())
            sizes.append(Over("sum", bound.multiplicity, bound.condition, axes) if axes else bound.amount)
        return added(sizes)

    def require(self, condition: Expr) -> None:
        """Leave the current transition only the bindings that meet a condition."""
        if constant(condition) == 1:
            return
        if self._event is None:
            raise FormatError("it names a colour beyond the end of its class")
        self._event.require(condition)

    def mark(self, place: Node, multiset: Multiset) -> None:
        """Give a place its initial marking."""
        domain = self.domain(place)
        self.require(multiset.within(domain).defined)
        axes, terms = self.axes(domain), multiset.terms
        is_formula = not terms or (len(terms) == 1 and not any(terms[0].colours))
        if is_formula or not axes or not all(is_static(_spread(term, axes)[0].amount) for term in terms):
            place.options["tokens"] = multiset.count_at(list(map(Colour, domain, axes)))
            return
        tokens = place.options["tokens"] = np.zeros(shape_of(axes))
        for term in terms:
            bound, subscripts, ranging = _spread(term, axes)
            if not ranging and isinstance(bound.amount, Const):  # the commonest, and much the cheapest
                at = [int(constant(x) or 0) - axis.first for x, axis in zip(subscripts, axes, strict=True)]
                tokens[tuple(at)] += bound.amount.value
                continue
            rows = bindings.bind(bindings.UNBOUND, ranging).bindings
            columns = map(bindings.subscript_positions, axes, subscripts, [rows] * len(axes))
            tokens[tuple(columns)] += bindings.evaluate(bound.amount, rows)

    def arc(self, source: Hashable, target: Hashable, role: str | None, multiset: Multiset) -> None:
        """Add an arc, as one for each term."""
        place, event, role = self.draft.directed(source, target, role)
        domain = self.domain(place)
        with self.binding(event):
            self.require(multiset.within(domain).defined)
        self._arcs.append(Arc(place, event, role, multiset))
        if not domain:
            self.draft.arc(source, target, role, multiset.count_at(()))
            return
        if role == "reset":
            raise FormatError("a reset arc from a coloured place is not supported")
        if role in ("test", "inhibitor") and (place, event, role) in self._single:
            raise FormatError(f"it is a second {role} arc between them; keep one, with its multiplicity")
        self._single.add((place, event, role))
        spread = [_spread(term, self.axes(domain)) for term in multiset.terms]
        if role == "inhibitor" and not all(self._is_threshold(term) for term, _, _ in spread):
            event.require(negated(self._blocks(place, multiset)))
            return
        for term, subscripts, axes in spread:
            end, condition = self.member(place, subscripts), term.condition
            if role == "inhibitor" and is_static(term.multiplicity):  # a count of 0 is no arc
                condition = all_of([condition, compare(">", term.multiplicity, ZERO)])
            if axes or constant(condition) != 1:
                end = Over("each", end, condition, axes)
            event.arcs(role)[end] = term.multiplicity

    def _is_threshold(self, term: Term) -> bool:
        """Tell whether the indices alone say which colours an inhibitor's term counts."""
        is_positive = type(term.multiplicity) is Name and self.draft.values.get(term.multiplicity.name, 0) > 0
        return is_static(term.condition) and (is_positive or is_static(term.multiplicity))

    def _blocks(self, place: Node, multiset: Multiset) -> Expr:
        """Return the condition that a place has all of some colour that an inhibitor arc names."""
        colours = components(multiset.domain)
        needed = multiset.count_at(colours)
        reached = (needed > 0) & (self.marking(place).count_at(colours) >= needed)
        return self.size(every(multiset.domain, fn.where(reached, ONE, ZERO))) > 0

    def finish(self, rank: Callable[[Any], int]) -> None:
        """Give each transition its variables, in the order of their keys' ranks."""
        for event, variables in self._variables.items():
            event.options["over"] = tuple(variables[key] for key in sorted(variables, key=rank))
        prune(self.draft, self._arcs, self._taken)


def _spread(term: Term, axes: Sequence[Index]) -> tuple[Term, list[Expr], list[Index]]:
    """Let a term range over indices. Return it, its subscripts, and the indices that it needs."""
    ranging = {k: axes[k] for k, colour in enumerate(term.colours) if colour is None}
    subscripts = [ranging[k] if colour is None else colour.subscript for k, colour in enumerate(term.colours)]
    return term.given(dict(ranging)), subscripts, list(ranging.values())
