"""Measures with the same values as those asked for, which leave as much of a symmetry as they can.

The process is symmetric from its start, so a measure keeps its value when members are permuted. The
measure of one member therefore answers for all, and an expected value is also its mean over the members.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping

from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.exact.symmetry.formulas import Permutation
from petrigsmp.exact.symmetry.group import Symmetry
from petrigsmp.net import measures as kinds
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.expr import Const, Expr, Name, Op, total
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure

# A mean over members is worked out in each marking. Past this size, to tell a member apart costs less.
_TERMS_PER_PLACE = 16


@collector_paused()
def equivalents(
    symmetry: Symmetry, measures: dict[str, Measure], observed: dict[str, Expr]
) -> tuple[dict[str, Measure], dict[str, Expr]]:
    """Return, under the same names, what to solve for in place of some measures and samples."""
    if not symmetry:
        return measures, observed
    term = _Equivalents(symmetry).term
    return (
        {name: measure.with_terms(term) for name, measure in measures.items()},
        {name: term(kinds.Final(expr)).args[0] for name, expr in observed.items()},
    )


class _Equivalents:
    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry, self.formulas = symmetry, symmetry.formulas
        self._firsts: dict[Hashable, Measure] = {}
        self._means: dict[int, Expr | None] = {}

    def term(self, term: Measure) -> Measure:
        if isinstance(term, Constant):
            return term
        if isinstance(term, kinds.Count | kinds.Throughput):
            orbits = sorted(self.symmetry.event_orbits[name] for name in term.events)
            return self._firsts.setdefault((type(term).__name__, *orbits), term)
        is_linear = isinstance(term, kinds.Mean | kinds.Integral | kinds.Final)
        if is_linear and (mean := self._averaged(term.args[0])) is not None:
            return term.with_args([mean])
        formulas = self.formulas
        events = formulas.formula("at", [formulas.events[x] for x in getattr(term, "events", ())], False)
        label = type(term).__name__, getattr(term, "final", None), getattr(term, "quantile", None)
        whole = formulas.formula(label, [events, *map(formulas.expr, term.args)])
        return self._firsts.setdefault(self._standard(whole), term)

    def _averaged(self, expr: Expr) -> Expr | None:
        """Return the mean of an expression over all permutations, or None if that is too long."""
        factor, rest = self._factored(expr)
        if (mean := self._mean(rest)) is not None:
            return expr if mean is rest else mean if factor == 1 else factor * mean
        factors = defaultdict[int, float](float)
        means: dict[int, Expr] = {}
        for factor, summand in self._summands(expr, 1.0):
            if (mean := self._mean(summand)) is None:
                return None
            means[id(mean)] = mean
            factors[id(mean)] += factor
        return total(factors[key] * mean for key, mean in means.items())

    def _factored(self, expr: Expr) -> tuple[float, Expr]:
        """Return the constant factor of an expression, and the rest."""
        if isinstance(expr, Op) and expr.op == "*":
            values = [value_or(arg, self.formulas.values, None) for arg in expr.args]
            factor = math.prod(value for value in values if value is not None)
            if values.count(None) == 1 and math.isfinite(factor):
                return factor, expr.args[values.index(None)]
        return 1.0, expr

    def _summands(self, expr: Expr, outer: float) -> Iterator[tuple[float, Expr]]:
        factor, rest = self._factored(expr)
        if isinstance(rest, Op) and rest.op == "+":
            for arg in rest.args:
                yield from self._summands(arg, outer * factor)
        else:
            yield outer * factor, rest

    def _mean(self, expr: Expr) -> Expr | None:
        formula = self.formulas.expr(expr)
        if formula not in self._means:
            if (standard := self._standard(formula)) not in self._means:
                images = self._orbit(formula, expr)
                mean = images and (
                    total(images.values()) / Const(1.0 * len(images)) if len(images) > 1 else expr
                )
                self._means |= dict.fromkeys([standard, *(images or ())], mean)  # type: ignore[arg-type]
            self._means[formula] = self._means[standard]
        return self._means[formula]

    def _orbit(self, formula: int, expr: Expr) -> dict[int, Expr] | None:
        """Return the different images of an expression by their formulas, or None if they are too many."""
        most = max(1, _TERMS_PER_PLACE * len(self.formulas.places) // sum(1 for _ in expr.walk()))
        images, waiting = {formula: expr}, [formula]
        while waiting:
            found = []
            for permutation in self.symmetry.generators:
                for old, new in zip(waiting, self.formulas.images(waiting, permutation), strict=True):
                    if new not in images:
                        images[new] = self._renamed(images[old], permutation)
                        found.append(new)
                if len(images) > most:
                    return None
            waiting = found
        return images

    def _renamed(self, expr: Expr, permutation: Permutation) -> Expr:
        if isinstance(expr, Name) and (place := self.formulas.places.get(expr.name, -1)) in permutation:
            return Name(self.formulas.place_names[permutation[place]])
        return expr.with_args([self._renamed(arg, permutation) for arg in expr.args]) if expr.args else expr

    def _standard(self, formula: int) -> int:
        """Return the image of a formula in which the members that it singles out come first."""
        done = -1
        while True:
            roles = defaultdict[int, Counter[int]](Counter)
            for place, role in self.formulas.roles([formula]).items():
                for k, member, axis in self.symmetry.subscripts.get(place, ()):
                    roles[k][member] += hash((role, axis))
            if (done := min((k for k in roles if k > done), default=-1)) < 0:
                return formula
            domain, members = self.symmetry.classes[done]
            permutation = domain.permutation(_to_the_front(members, roles[done]))
            formula = next(self.formulas.images([formula], permutation or {}))


def _to_the_front(members: tuple[int, ...], roles: Mapping[int, int]) -> dict[int, int]:
    """Return few moves that put the members first whose role is not the usual one."""
    usual = Counter(roles[member] for member in members).most_common(1)[0][0]
    unusual = sorted((member for member in members if roles[member] != usual), key=roles.__getitem__)
    moves = dict(zip(unusual, members, strict=False))
    return moves | dict(zip(set(moves.values()) - set(moves), set(moves) - set(moves.values()), strict=True))
