"""Partial propensities: a place that many rates are proportional to is factored out of them.

The events that share such a hub fill whole subtrees of the direct method's tree of sums. Their leaves hold
the rates without the hub, and the node above multiplies its sum by the hub's count. A change of the hub then
visits one event of each subtree (Ramaswamy, Gonzalez-Segredo and Sbalzarini, 2009).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.kernel.direct_method import BRANCH, ROOT, sums_shape
from petrigsmp.engine.kernel.model import NONE

_MANY_VISITS = 24  # a firing: with fewer, the larger tree costs what the hubs save
_FEWEST_SHARERS, _MOST_SUBTREES = 4, 3
_FACTORS, _NEEDS = ("factor_a", "factor_b", "factor_c"), (("need_a", "least_a"), ("need_b", "least_b"))


class Factored(NamedTuple):
    """The tables that differ once the hubs are factored out, and each event's hub or the cell of 1."""

    events: np.ndarray
    by_leaf: np.ndarray
    node_factors: np.ndarray
    places_read: np.ndarray  # the edges that are left, with `readers`
    readers: np.ndarray
    hubs: np.ndarray


def is_worth_factoring(tables: dict[str, np.ndarray]) -> bool:
    return _visits(np.diff(tables["first_reader"]), tables) > _MANY_VISITS


def factored(
    tables: dict[str, np.ndarray], is_real: np.ndarray, names: Sequence[str], one: int
) -> Factored | None:
    """Return the tables with the hubs factored out, or None unless that spares half of the visits."""
    events, n_readers = tables["events"].copy(), np.diff(tables["first_reader"])
    hubs = _hubs(events, np.bincount(tables["shifts"]["cell"], minlength=len(is_real)), is_real, names)
    by_leaf, node_factors, stays = _layout(tables["by_leaf"], hubs, events["leaf"], one)
    places, readers = np.repeat(np.arange(len(is_real)), n_readers), tables["readers"]
    kept = (hubs[readers] != places) | stays[readers]
    if 2 * _visits(np.bincount(places[kept], minlength=len(is_real)), tables) > _visits(n_readers, tables):
        return None
    for need, least in _NEEDS:  # an empty hub makes the rate 0 all the same
        events[least][events[need] == hubs] = 0
    for field in (*_FACTORS, "need_a", "need_b"):
        events[field][events[field] == hubs] = one
    return Factored(
        events, by_leaf, node_factors, places[kept], readers[kept], np.where(hubs == NONE, one, hubs)
    )


def _visits(n_readers: np.ndarray, tables: dict[str, np.ndarray]) -> float:
    return float(n_readers[tables["shifts"]["cell"]].sum() / max(len(tables["events"]), 1))


def _hubs(events: np.ndarray, n_writers: np.ndarray, is_real: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Return for each event the factor that most events change, if enough others share it, or else NONE."""
    n_places = len(is_real)
    factors = np.minimum([events[field] for field in _FACTORS], n_places)  # the other cells count as one
    cells = np.vstack([factors, np.minimum([events["need_a"], events["need_b"]], n_places)])
    fits = (events["is_product"] | events["is_pair"]) & ~np.append(is_real, False)[cells].any(axis=0)
    fits = fits & (factors < n_places) & ((factors[:, None] == factors).sum(axis=1) == 1)
    fits[2] &= ~events["is_pair"]
    for need, least in _NEEDS:
        fits &= (factors != events[need]) | (events[least] <= 1)
    # Names settle ties, so that the order in which places were added does not move a path.
    shared = np.flatnonzero(np.bincount(factors[fits], minlength=n_places) >= _FEWEST_SHARERS).tolist()
    ranks = np.zeros(n_places + 1, int)
    ranks[sorted(shared, key=lambda p: (n_writers[p], names[p]))] = np.arange(1, len(shared) + 1)
    scores = ranks[factors] * fits
    hubs = np.where(scores.any(axis=0), np.choose(scores.argmax(axis=0), factors), n_places)
    sharers = np.bincount(hubs)[hubs]
    return np.where((hubs < n_places) & (sharers >= _FEWEST_SHARERS), hubs, NONE)


def _layout(
    order: np.ndarray, hubs: np.ndarray, leaves: np.ndarray, one: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill in `leaves`. Return each leaf's event, each node's factor, and who goes on reading their hub."""
    by_hub = order[np.argsort(hubs[order], kind="stable")]
    groups = np.split(by_hub, np.flatnonzero(np.diff(hubs[by_hub])) + 1)
    heights = [0 if hubs[group[0]] == NONE else _height(len(group)) for group in groups]
    end, subtrees, stays = 0, [], np.zeros(len(hubs), bool)
    for height, group in sorted(zip(heights, groups, strict=True), key=lambda x: (-x[0], leaves[x[1][0]])):
        width = BRANCH**height
        leaves[group] = end + np.arange(len(group))
        if height:
            stays[group[::width]] = True
            subtrees.append((height, leaves[group[::width]], hubs[group[0]]))
        end += -(-len(group) // width) * width
    n_leaves = max(end, ROOT * BRANCH ** max(*heights, 1) // BRANCH + 1)  # deep enough for each subtree
    by_leaf, (first_leaf, _, _) = np.zeros(n_leaves, np.int32), sums_shape(n_leaves)
    by_leaf[leaves] = np.arange(len(leaves))
    node_factors = np.full(first_leaf, one, np.int32)
    for height, nodes, hub in subtrees:
        nodes = nodes + first_leaf
        for _ in range(height):
            nodes = (nodes - ROOT) // BRANCH
        node_factors[nodes] = hub
    return by_leaf, node_factors, stays


def _height(count: int) -> int:
    height = 1
    while count > _MOST_SUBTREES * BRANCH**height:
        height += 1
    return height
