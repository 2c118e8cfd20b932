"""Ruling out the bindings that ask a table for a row that it lacks.

Modellers keep a fixed table in a place from which transitions take a token and put it back. Such a place
never holds other colours than at first, which can leave a few hundred of a billion bindings.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from petrigsmp.formats.colours.multisets import Multiset, Term
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.net.expr import Name, constant
from petrigsmp.net.families.indices import Relation, shape_of
from petrigsmp.net.families.subscripts import Member

MANY_BINDINGS = 10_000  # a transition with fewer keeps them all, and so suits any initial marking


class Arc(NamedTuple):
    place: Node
    event: Node
    role: str
    multiset: Multiset


def prune(draft: Draft, arcs: Sequence[Arc], taken: Collection[str]) -> None:
    """Guard each transition with many bindings by the rows of the tables that it reads."""
    needed = [
        (arc, term, key)
        for arc in arcs
        for term in arc.multiset.terms
        if arc.role in ("input", "test") and (key := _needed(term))
    ]
    held = {(arc.place, arc.event, key) for arc, _, key in needed}
    gaining = {
        arc.place
        for arc in arcs
        for term in arc.multiset.terms
        if arc.role == "output" and (arc.place, arc.event, _needed(term)) not in held
    }
    for (place, event, _, _), term, _ in needed:
        tokens = place.options.get("tokens")
        is_table = isinstance(tokens, np.ndarray) and place not in gaining and not tokens.all()
        if not is_table or math.prod(shape_of(event.options.get("over", ()))) < MANY_BINDINGS:
            continue
        name = f"rows of {place.name}"
        while name in taken:
            name += "_"
        if name not in draft.indices:
            draft.indices[name] = Relation(name, place.options["over"], np.argwhere(place.options["tokens"]))
        event.require(Member(Name(name), [colour.value for colour in term.colours if colour]))


def _needed(term: Term) -> Hashable:
    """Return the key of a term's tuple, if that is a single one which it has in every binding."""
    if not all(term.colours) or not constant(term.amount):
        return None
    return tuple(colour.value.key for colour in term.colours if colour)
