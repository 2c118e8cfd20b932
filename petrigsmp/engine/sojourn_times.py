"""The distribution of the stays that a `Sojourn` follows, and whether it can be believed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.warnings import warn
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import constant
from petrigsmp.net.families.unfolding import Unfolded
from petrigsmp.net.measures import Measure, Sojourn
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.whole_net import follows_tokens

FIFO = "first in, first out"
_LUMP = 3  # a bin may be twice as wide as the one before
_MANY_ENTRIES = 100  # reason enough, without a look at the rest of a large family


class Stays:
    """How long tokens stayed. Those without identity are taken to leave first in, first out.

    It is a histogram with 64 bins to each doubling, so a quantile is right to about 1%, and its size does
    not grow with the number of tokens.

    Attributes
    ----------
    count
        How many tokens left.
    overtaking
        Why tokens may leave in another order, in which case only their mean stay is right; or "".
    followed
        Whether each token was followed, so that no order is assumed.
    """

    followed = False

    def __init__(self, index: np.ndarray, bins: np.ndarray, overtaking: str = "") -> None:
        self._index, self._bins, self.overtaking = index, bins, overtaking
        self._counts, self._shortest, self._longest = bins
        self.count = float(self._counts.sum())

    @classmethod
    def of(cls, bins: np.ndarray, overtaking: str = "") -> Stays:
        """Return the stays in the kernel's bins for one line."""
        index = np.flatnonzero(bins["count"] > 0)
        return cls(
            index, np.array([bins[field][index] for field in ("count", "shortest", "longest")]), overtaking
        )

    @classmethod
    def pooled(cls, parts: list[Stays]) -> Stays:
        """Return the stays of several together."""
        every = np.concatenate([part._index for part in parts])
        order = np.argsort(every, kind="stable")
        every, rows = every[order], np.concatenate([part._bins for part in parts], axis=1)[:, order]
        starts = np.flatnonzero(np.diff(every, prepend=-1))
        bins = [
            join.reduceat(row, starts)
            for join, row in zip((np.add, np.minimum, np.maximum), rows, strict=True)
        ]
        whole = type(parts[0])(every[starts], np.array(bins), parts[0].overtaking)
        whole.followed = parts[0].followed
        return whole

    def _label(self, net: Net, sojourn: Any) -> Stays:
        """Note what these stays assume, as those of a net's `Sojourn`, and return them."""
        self.overtaking, self.followed = why_overtaking(net, sojourn), follows_tokens(net, sojourn)
        return self

    def __add__(self, other: Stays) -> Stays:
        return self.pooled([self, other])

    def quantile(self, level: Any) -> Any:
        """Return the stay that this share of the tokens did not exceed, or several. NaN if none left."""
        levels = np.asarray(level, float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise AnalysisError(f"a quantile must lie between 0 and 1, not {level!r}")
        self._warn()
        found = self._quantile(levels)
        return found if levels.ndim else float(found)

    def histogram(self, bins: Any = 50) -> tuple[np.ndarray, np.ndarray]:
        """Return counts and edges, as `numpy.histogram` does, for a number of equal bins or for edges."""
        self._warn()
        ends = self._quantile(np.array([0.0, 1.0])) if self.count else np.array([0.0, 1.0])
        edges = np.histogram_bin_edges(ends, bins)
        below = [self._below(edge) for edge in (*edges[:-1], np.nextafter(edges[-1], np.inf))]
        return np.diff(below), edges

    def _quantile(self, levels: np.ndarray) -> np.ndarray:
        if not self.count:
            return np.full(levels.shape, np.nan)
        passed, rank = np.cumsum(self._counts), levels * self.count
        i = np.minimum(np.searchsorted(passed, rank), len(passed) - 1)
        count, shortest, longest = self._bins[:, i]
        return longest - (longest - shortest) * (passed[i] - rank) / count

    def _below(self, stay: float) -> float:
        """Return how many stays are shorter than this, taking those of a bin as evenly spread."""
        i = int(self._longest.searchsorted(stay))
        below = float(self._counts[:i].sum())
        if i < len(self._counts) and stay > self._shortest[i]:
            below += self._counts[i] * (stay - self._shortest[i]) / (self._longest[i] - self._shortest[i])
        return below

    def _blur(self, level: float) -> tuple[float, float]:
        """Return the range in which the histogram leaves a quantile.

        That is all of its bin if this far outweighs a neighbour, as it does where one stay is very common.
        """
        counts, value = self._counts, float(self._quantile(np.array(level)))
        i = min(int(np.searchsorted(np.cumsum(counts), level * self.count)), len(counts) - 1)
        neighbours = counts[np.abs(self._index - self._index[i]) == 1]
        if len(neighbours) == 2 and counts[i] < _LUMP * neighbours.min():
            return value, value
        return float(self._shortest[i]), float(self._longest[i])

    def _warn(self) -> None:
        if self.overtaking:
            warn(overtaking_note(self.overtaking))

    def __repr__(self) -> str:
        median, high = self._quantile(np.array([0.5, 0.95]))
        order = "" if self.followed else f", {FIFO}"
        return f"<{self.count:,.0f} stays{order}: median {median:.3g}, 95% within {high:.3g}>"


class Tallied(Stays):
    """The histogram of a tally's values."""

    def __repr__(self) -> str:
        median, high = self._quantile(np.array([0.5, 0.95]))
        return f"<{self.count:,.0f} values: median {median:.3g}, 95% within {high:.3g}>"


def histogram_of(net: Net, measure: Measure, bins: np.ndarray) -> Stays:
    """Return the kernel's bins for a sojourn or a tally."""
    return Stays.of(bins)._label(net, measure) if isinstance(measure, Sojourn) else Tallied.of(bins)


def overtaking_note(reason: str) -> str:
    return f"stays are taken {FIFO}, but tokens can overtake one another ({reason}): only their mean is right"


def quantile_note(measure: Measure, stays: Stays) -> str:
    """Return the label of a sojourn's quantile; "" for its mean, which holds for any order."""
    if not isinstance(measure, Sojourn) or measure.quantile is None or stays.followed:
        return ""
    return overtaking_note(stays.overtaking) if stays.overtaking else FIFO


def warn_of_overtaking(net: Net, measures: Mapping[str, Measure]) -> None:
    """Warn of each quantile of stays whose tokens may not keep their order."""
    for name, measure in measures.items():
        for term in measure.terms():
            is_quantile = isinstance(term, Sojourn) and term.quantile is not None
            if is_quantile and (reason := why_overtaking(net, term)):
                warn(f"measure {name!r}: {overtaking_note(reason)}")


def why_overtaking(net: Net, sojourn: Any) -> str:
    """Say how tokens could pass one another within a sojourn's places; "" if these form a single file."""
    if follows_tokens(net, sojourn):
        return ""
    known = net._derive(_known_reasons)
    if sojourn.places not in known:
        known[sojourn.places] = _why_overtaking(net, sojourn.places)
    return known[sojourn.places]


def _known_reasons(net: Net) -> dict[tuple[str, ...], str]:
    return {}


def _why_overtaking(net: Net, places: tuple[str, ...]) -> str:
    inside, entries = set(places), set[str]()
    onward: dict[str, set[str | None]] = {name: set() for name in places}
    takers: dict[str, list[Event]] = {name: [] for name in places}
    for event in net.events_at(places) if isinstance(net, Unfolded) else net.events.values():
        if len(entries) > _MANY_ENTRIES:
            break
        for sources, targets in _moves(event, inside):
            if not sources:
                entries.update(targets)
            for name in sources:
                onward[name].update(targets or [None])
                takers[name].append(event)
    for name, events in takers.items():
        timed = list(dict.fromkeys(event for event in events if not event.immediate))
        if timed and len(set(events)) > 1:
            rival = next(event for event in events if event is not timed[0])
            return f"both {timed[0].name!r} and {rival.name!r} take from {name!r}"
        if timed and constant(timed[0].servers) != 1 and not _is_constant(timed[0], net):
            return f"{timed[0].name!r} has several servers"
        if len(onward[name]) > 1:
            return f"there is more than one way on from {name!r}"
    return "they enter at more than one place" if len(entries) > 1 else ""


def _moves(event: Event, inside: set[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Yield, for each outcome, which of these places may lose tokens and which may gain them."""
    arcs = (event.inputs, event.outputs, event.assign)
    if not event.cases and all(inside.isdisjoint(names) for names in arcs):
        return
    for changes in outcomes(event):
        changed = {name: change for name, change in changes.items() if name in inside}
        gaining = [name for name, change in changed.items() if change.shift > 0 or change.given]
        losing = [name for name in changed if name not in gaining]
        # A token that is taken and given back, where another case lets it go, returns to the end of the line.
        back = [name for name in event.inputs if name in inside and name not in changed and event.cases]
        yield losing + back, gaining + back


def _is_constant(event: Event, net: Net) -> bool:
    return isinstance(event.delay, Deterministic) and not any(
        name in net.places for name in event.delay.names
    )
