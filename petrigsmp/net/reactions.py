"""`Net.reaction`: from a chemical equation to events with mass-action rates."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.warnings import warn
from petrigsmp.net.delays import Exponential
from petrigsmp.net.expr import Expr, Name, Op, as_expr, binary
from petrigsmp.net.families.indices import Axes
from petrigsmp.net.families.resolution import member_named
from petrigsmp.net.families.subscripts import Member, subscript_position
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event
from petrigsmp.net.rollback import all_or_nothing

MAX_ORDER = 100  # the factorial of a reactant's coefficient must be a float

_QUOTED = r"`(?:[^`]|``)++`"
_ARROW = re.compile(rf"{_QUOTED}|(?P<both><--?>|<=>|⇌|↔)|(?P<forward>--?>|→)")
_TERM = re.compile(
    rf"""\s*(?:(?P<count>[0-9]+)\s*\*?\s*)?
    (?P<name>[^\W\d]\w*(?:\.\w+)*|{_QUOTED})
    (?P<subscripts>\[(?:[^\[\]]|\[[^\[\]]*\])*\])?
    \s*(?:\+(?=\s*\S)|\Z)""",
    re.VERBOSE,
)
_NOTHING = ("", "0", "∅", "Ø")
_NOTHING_ELSEWHERE = ("None", "null", "nothing", "EmptySet")


class Term(NamedTuple):
    """So many molecules of a species, which is a place or a member of a family."""

    coefficient: int
    name: str
    species: Expr


def reaction(
    net: Net, equation: str, rates: Sequence[Any], name: str | None, over: Axes, **options: Any
) -> Event | tuple[Event, ...]:
    """Add the event of each direction of an equation, and the places that the net lacks."""
    left, right, is_reversible = _parse(equation, net)
    if len(rates) != 1 + is_reversible:
        raise NetError(
            "<-> takes two rate constants, forward and reverse"
            if is_reversible
            else "-> takes one rate constant; write <-> for both directions"
        )
    sides = [_spell(side, bool(over)) for side in (left, right)]
    names = [" -> ".join(sides), " -> ".join(sides[::-1])] if name is None else [name, f"{name}_reverse"]
    events = []
    with all_or_nothing(net):
        for term in (*left, *right):
            _add_place(net, term)
        for title, given, (taken, made) in zip(names, rates, [(left, right), (right, left)], strict=False):
            if name is None and title in net.events:
                raise NetError(f"the net already has an event named {title!r}; give this one a name=")
            check = net._checker(over)
            rate = check.amount(given, "the rate constant", False)
            taken = [term._replace(species=check.expr(term.species, "reactants")) for term in taken]
            _check_is_constant(equation, rate, taken)
            delay = Exponential(rate=mass_action(rate, taken))
            arcs: dict[str, Any] = {"inputs": _arcs(taken), "outputs": _arcs(made)}
            events.append(net.event(title, delay, over=over or None, **arcs, **options))
    return tuple(events) if is_reversible else events[0]


def mass_action(rate: Expr, reactants: Sequence[Term], compared: int = 0) -> Expr:
    """Return a rate constant times the number of ways to pick the reactants.

    Two members of a family are one species where their subscripts agree. The first `compared` pairs differ.
    """
    pairs = [(i, j) for j, b in enumerate(reactants) for i, a in enumerate(reactants[:j]) if a.name == b.name]
    if compared < len(pairs):
        i, j = pairs[compared]
        merged = list(reactants)
        merged[i] = merged[i]._replace(coefficient=merged[i].coefficient + merged.pop(j).coefficient)
        same = _same_member(reactants[i].species, reactants[j].species)
        return Op("where", [same, mass_action(rate, merged), mass_action(rate, reactants, compared + 1)])
    if any(term.coefficient > MAX_ORDER for term in reactants):
        raise NetError(f"a reactant's coefficient can be at most {MAX_ORDER}")
    for term in reactants:
        for taken in range(term.coefficient):
            rate = binary("*", rate, term.species - taken if taken else term.species)
    orderings = math.prod(math.factorial(term.coefficient) for term in reactants)
    return rate if orderings == 1 else rate / orderings


def _same_member(first: Any, second: Any) -> Expr:
    triples = zip(first.args[0].indices, first.subscripts, second.subscripts, strict=True)
    return reduce(and_, [subscript_position(x, a) == subscript_position(x, b) for x, a, b in triples])


def _parse(equation: str, net: Net) -> tuple[list[Term], list[Term], bool]:
    arrows = [match for match in _ARROW.finditer(equation) if match.lastgroup]
    if len(arrows) != 1:
        raise NetError("an equation has one arrow, -> or <->, as in 'A + 2 B -> C'")
    left, right = _side(equation[: arrows[0].start()], net), _side(equation[arrows[0].end() :], net)
    if not left and not right:
        raise NetError("it has neither reactants nor products")
    return left, right, arrows[0].lastgroup == "both"


def _side(text: str, net: Net) -> list[Term]:
    terms: dict[Any, Term] = {}
    text, start = "" if text.strip() in _NOTHING else text, 0
    while start < len(text):
        match = _TERM.match(text, start)
        if match is None or (count := float(match["count"] or 1)) == 0 or count >= 2**53:
            raise NetError(
                f"cannot read {brief(text[start:].strip())!r}: a side is 0 or a sum such as 'A + 2 B', with "
                "whole coefficients above 0, and backticks around a name that is no identifier"
            )
        quoted = match["name"] if match["name"][0] == "`" else f"`{match['name']}`"
        species: Any = _species(as_expr(quoted + (match["subscripts"] or "")), net)
        if getattr(species, "has_slices", False):
            raise NetError(f"{species} is several species; give over= for a reaction for each")
        count += terms[species.key].coefficient if species.key in terms else 0
        terms[species.key] = Term(int(count), getattr(species, "family", None) or species.name, species)
        start = match.end()
    return list(terms.values())


def _species(written: Any, net: Net) -> Expr:
    """With or without backticks, `X[0]` is the place of that very name if there is one, and else a member."""
    if written.name in net.places:
        return Name(str(written.name))
    member = member_named(written.name, net.places) if isinstance(written, Name) else None
    return written if member is None else member


def _spell(side: Sequence[Term], is_family: bool) -> str:
    """Return a side as in an event's name. A family's members get their subscripts after that name."""
    named = [(count, name if is_family else species.name) for count, name, species in side]  # type: ignore[attr-defined]
    return " + ".join(name if count == 1 else f"{count} {name}" for count, name in named) or "0"


def _arcs(side: Sequence[Term]) -> dict[Any, int]:
    return {x.name if isinstance(x.species, Name) else x.species: x.coefficient for x in side}


def _add_place(net: Net, term: Term) -> None:
    if term.name in net.places:
        return
    if term.name in _NOTHING_ELSEWHERE:
        raise NetError(f"write 0 for nothing, or add a place named {term.name!r} first")
    over = []
    for subscript in term.species.subscripts if isinstance(term.species, Member) else ():
        read = [net.indices[name] for name in subscript.names if name in net.indices]
        if len(read) != 1:
            raise NetError(f"{term.species} does not say what {term.name!r} is over; add that place first")
        over += read
    net.place(term.name, over=tuple(over) or None)


def _check_is_constant(equation: str, rate: Expr, reactants: Sequence[Term]) -> None:
    factors = {factor.key for factor in factors_of(rate)}
    if reactants and all(term.species.key in factors for term in reactants):
        warn(
            f"reaction {equation!r}: its rate constant {brief(rate)} is multiplied by the reactants once "
            "more; give the constant alone, or use net.event for a propensity of your own"
        )


def factors_of(expr: Expr) -> list[Expr]:
    """Return the factors of a product, or of a quotient's numerator."""
    if isinstance(expr, Op) and expr.op in ("*", "/"):
        return [x for arg in (expr.args if expr.op == "*" else expr.args[:1]) for x in factors_of(arg)]
    return [expr]
