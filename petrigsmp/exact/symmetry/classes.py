"""Sorting the members of a domain into classes, within which any permutation leaves some formulas alone."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from petrigsmp.exact.symmetry.domains import Domain
from petrigsmp.exact.symmetry.formulas import Formulas, Permutation

# The stations of a ring look alike, and no two can be exchanged. Trying every pair would be quadratic.
_SPARE_TRIALS = 500


class MemberClass(NamedTuple):
    """Two or more interchangeable members of a domain, in rising order."""

    domain: Domain
    members: tuple[int, ...]


class Invariance:
    """The test of whether a permutation maps some formulas onto one another."""

    def __init__(self, formulas: Formulas, roots: Sequence[int]) -> None:
        self._formulas, self._counts, self._roles = formulas, Counter(roots), formulas.roles(roots)
        self.readers = defaultdict[int, list[int]](list)
        for root in self._counts:
            for place in formulas.reads(root):
                self.readers[place].append(root)

    def affected(self, permutation: Permutation) -> list[int]:
        """Return the formulas that read a place which moves, the smallest first."""
        roots = set[int]().union(*[self.readers[place] for place in permutation])
        return sorted(roots, key=lambda root: len(self._formulas.reads(root)))

    def holds(self, domain: Domain, members: Sequence[int]) -> bool:
        """Tell whether every permutation of some members passes."""
        return all(each is not None and self._passes(each) for each in domain.generators(members))

    def _passes(self, permutation: Permutation) -> bool:
        roots, counts = self.affected(permutation), self._counts
        images = self._formulas.images(roots, permutation)
        return all(counts[image] == counts[root] for root, image in zip(roots, images, strict=True))

    def classes(self, domain: Domain, members: Iterable[int]) -> list[MemberClass]:
        """Return the classes among some members."""
        alike = defaultdict[int, list[int]](list)
        for member in sorted(members):
            role = sum(hash((self._roles.get(place, 0), axis)) for place, axis in domain.places[member])
            alike[role].append(member)
        found = (part for group in alike.values() for part in self._split(domain, group))
        return [MemberClass(domain, tuple(part)) for part in found if len(part) > 1]

    def _split(self, domain: Domain, group: list[int]) -> list[list[int]]:
        if self.holds(domain, group):
            return [group]
        parts: list[list[int]] = []
        trials = _SPARE_TRIALS + len(group)
        for member in group:
            for part in reversed(parts[-max(trials, 1) :]):
                if self.holds(domain, (part[0], member)):
                    part.append(member)
                    break
                trials -= 1
            else:
                parts.append([member])
        return parts
