"""The reachability graph as arrays, which every exact method starts from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from petrigsmp.exact.states.explorer import Explorer
from petrigsmp.exact.states.kernel.search import CUT, VANISHING
from petrigsmp.exact.wording import marking_text
from petrigsmp.net.expr import Expr

_BLOCK = 1 << 16


class Graph:
    """Markings in breadth-first order, and their edges in rows: those of marking m start at `first[m]`.

    An edge's amount is as the compiled search defines it. If the search was broken off, `complete` is false
    and the markings that it did not go on from are `cut`, as are those that it was told to stop at.
    """

    def __init__(self, explorer: Explorer, max_states: int, progress: bool | None = None) -> None:
        self.complete = explorer.explore(max_states, progress)
        self.explorer, self.lowered, self.net = explorer, explorer.lowered, explorer.lowered.net
        s = explorer.state
        arrays, expanded = s.arrays, max(s.current, 0)
        self.size: int = s.n_markings
        first, kinds = arrays["first"][: self.size + 1], arrays["kinds"][: self.size]
        first[expanded:], kinds[expanded:] = first[expanded], CUT
        self.vanishing, self.cut, self.parents = kinds == VANISHING, kinds == CUT, arrays["parents"]
        skip = int(first[0])
        amounts = arrays["amounts"][: first[-1]]
        np.maximum(amounts, math.ulp(0.0), out=amounts)  # an edge is there even if its amount underflows
        self.initial = np.bincount(arrays["targets"][:skip], arrays["amounts"][:skip], self.size)
        self.first = (first - skip).astype(np.int32 if first[-1] < 2**31 else np.int64)
        self.targets, self.labels, self.amounts = (arrays[t][skip:] for t in ("targets", "labels", "amounts"))
        s.allocate(first=0)

    @classmethod
    def whole(cls, explorer: Explorer, max_states: int, progress: bool | None) -> Graph:
        """Return the complete graph, or raise if it is too large."""
        graph = cls(explorer, max_states, progress)
        if not graph.complete:
            raise explorer.too_many("max_states")
        return graph

    @cached_property
    def sources(self) -> np.ndarray:
        """The marking that each edge leaves."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    def blocks(self) -> Iterator[tuple[np.ndarray, slice]]:
        """Yield the sources and the range of some edges at a time, to keep temporary arrays small."""
        for start in range(0, self.size, _BLOCK):
            first = self.first[start : start + _BLOCK + 1]
            yield start + np.repeat(np.arange(len(first) - 1), np.diff(first)), slice(first[0], first[-1])

    def matrix(self) -> sparse.csr_array:
        """Return the amounts as a matrix that shares their memory. It may hold several entries for a pair."""
        return sparse.csr_array((self.amounts, self.targets, self.first), (self.size, self.size))

    def submatrix(self, edges: np.ndarray) -> sparse.csr_array:
        """Return the amounts of some edges as a matrix."""
        ends = self.sources[edges], self.targets[edges]
        return sparse.csr_array((self.amounts[edges], ends), (self.size, self.size))

    def evaluate(self, expr: Expr, where: np.ndarray) -> np.ndarray:
        """Return one of the explorer's expressions in the markings `where`, and 0 in the rest."""
        return self.explorer.tabulate(self.explorer.operands[expr.key], where)

    def tokens(self, markings: np.ndarray | slice) -> np.ndarray:
        """Return some markings as rows, with a column for each place."""
        return self.explorer.packing.unpack(self.explorer.packed()[markings])

    def named(self, tokens: np.ndarray) -> dict[str, float]:
        """Return a number for each place by name, as an int unless the place is real."""
        pairs = zip(self.net.places.items(), tokens.tolist(), strict=True)
        return {name: value if place.real else int(value) for (name, place), value in pairs}

    def marking(self, marking: int) -> dict[str, float]:
        return self.named(self.tokens(slice(marking, marking + 1))[0])

    def text(self, marking: int) -> str:
        return marking_text(self.marking(marking))

    def path_to(self, marking: int) -> list[str]:
        """Return a shortest firing sequence from an initial marking."""
        events = []
        while (parent := self.parents[marking]) >= 0:
            edges = slice(self.first[parent], self.first[parent + 1])
            events.append(self.labels[edges][np.argmax(self.targets[edges] == marking)])
            marking = parent
        return [self.lowered.event_names[e] for e in reversed(events)]
