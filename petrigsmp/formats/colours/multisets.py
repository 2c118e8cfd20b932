"""Multisets of tuples of colours, as formulas in a transition's variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.colours.classes import Colour, ColourClass, Domain, spell
from petrigsmp.formats.colours.formulas import Component, added, all_of, compare, negated, substituted, times
from petrigsmp.net import fn
from petrigsmp.net.expr import ONE, Expr, constant

MAX_TERMS = 200_000  # of one multiset


class Term(NamedTuple):
    """`multiplicity` tokens of each tuple that meets `condition`.

    A colour that is None ranges over its class, and the two formulas may read it as a `Component`.
    """

    colours: tuple[Colour | None, ...]
    multiplicity: Expr = ONE
    condition: Expr = ONE

    def given(self, values: dict[int, Expr]) -> Term:
        """Return it with values in place of the components that its formulas read."""
        return Term(self.colours, substituted(self.multiplicity, values), substituted(self.condition, values))

    def at(self, colours: Sequence[Colour]) -> Term:
        """Return its share of one tuple."""
        term = self.given({k: colour.value for k, colour in enumerate(colours)})
        pairs = zip(colours, self.colours, strict=True)
        same = [compare("==", a.value, b.value) for a, b in pairs if b is not None and not _is_same(a, b)]
        return Term(tuple(colours), term.multiplicity, all_of([*same, term.condition]))

    @property
    def amount(self) -> Expr:
        """Its count where the condition holds, and else 0."""
        return times(self.multiplicity, self.condition)


def _is_same(first: Colour | None, second: Colour | None) -> bool:
    return first is not None and second is not None and first.value.key == second.value.key


class Multiset(NamedTuple):
    """A sum of terms. It has a value only in the bindings for which `defined` holds."""

    domain: Domain
    terms: tuple[Term, ...] = ()
    defined: Expr = ONE

    def within(self, domain: Domain) -> Multiset:
        """Return it, if it is of a domain."""
        if len(domain) != len(self.domain) or not all(map(ColourClass.is_like, domain, self.domain)):
            raise FormatError(
                f"it has a multiset of {spell(self.domain)} where one of {spell(domain)} belongs"
            )
        return self

    def count_at(self, colours: Sequence[Colour]) -> Expr:
        """Return how often it holds a tuple."""
        return added(term.at(colours).amount for term in self.terms)

    def scaled(self, factor: Expr) -> Multiset:
        if (constant(factor) or 0) < 0:
            raise FormatError(f"a multiset cannot be taken {factor} times")
        return self._with(
            [term._replace(multiplicity=times(factor, term.multiplicity)) for term in self.terms]
        )

    def where(self, condition: Expr) -> Multiset:
        """Return its tuples that meet a condition, which may read their components."""
        terms = []
        for term in self.terms:
            known = {k: colour.value for k, colour in enumerate(term.colours) if colour is not None}
            terms.append(term._replace(condition=all_of([term.condition, substituted(condition, known)])))
        return self._with(terms)

    def minus(self, other: Multiset) -> Multiset:
        """Return the difference, in which no count is below 0."""
        other.within(self.domain)
        both = self._replace(defined=all_of([self.defined, other.defined]))
        if not self.terms:
            return both
        shared = tuple(
            column[0] if all(_is_same(column[0], colour) for colour in column) else None
            for column in zip(*[term.colours for term in self.terms], strict=True)
        )
        colours = [known or free for known, free in zip(shared, components(self.domain), strict=True)]
        taken = [term.at(colours) for term in other.terms]
        first = self.terms[0]
        if (
            len(self.terms) == 1
            and constant(first.multiplicity) == 1
            and all(constant(t.multiplicity) for t in taken)
        ):
            left = all_of([first.condition, *[negated(term.condition) for term in taken]])
            return both._with([first._replace(condition=left)])
        rest = fn.max(self.count_at(colours) - added(term.amount for term in taken), 0)
        return both._with([Term(shared, rest)])

    def _with(self, terms: Sequence[Term]) -> Multiset:
        return self._replace(terms=tuple(term for term in terms if constant(term.amount) != 0))


def components(domain: Domain) -> list[Colour]:
    """Return the colours of any tuple of a domain."""
    return [Colour(colours, Component(k)) for k, colours in enumerate(domain)]


def one(*colours: Colour) -> Multiset:
    """Return one token of a tuple of colours."""
    domain = tuple(colour.of for colour in colours)
    return Multiset(domain, (Term(colours),), all_of(colour.exists for colour in colours))


def every(domain: Domain, count: Expr = ONE) -> Multiset:
    """Return each tuple of a domain."""
    return Multiset(domain, (Term((None,) * len(domain), count),))


def total(parts: Sequence[Multiset]) -> Multiset:
    """Return the sum of one or more multisets."""
    _check_terms(sum(len(part.terms) for part in parts))
    domain = parts[0].domain
    terms = tuple(term for part in parts for term in part.within(domain).terms)
    return Multiset(domain, terms, all_of(part.defined for part in parts))


def tuples(parts: Sequence[Multiset]) -> Multiset:
    """Return the Cartesian product of multisets."""
    _check_terms(math.prod(len(part.terms) for part in parts))
    domain: Domain = ()
    columns = []
    for part in parts:
        moved: dict[int, Expr] = {k: Component(len(domain) + k) for k in range(len(part.domain))}
        columns.append([term.given(moved) for term in part.terms])
        domain += part.domain
    terms = []
    for row in product(*columns):
        count: Expr = ONE
        for term in row:
            count = times(count, term.multiplicity)
        colours = tuple(colour for term in row for colour in term.colours)
        terms.append(Term(colours, count, all_of(term.condition for term in row)))
    return Multiset(domain, tuple(terms), all_of(part.defined for part in parts))


def _check_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise FormatError(f"a multiset has more than {MAX_TERMS:,} terms when it is written out")
