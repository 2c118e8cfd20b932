"""The way that tokens go through a net with a source and a sink."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from petrigsmp.view.sketch import Sketch
from petrigsmp.view.symbols import ARROWS

Pair = tuple[Hashable, Hashable]
_MOST_SOURCES = 3


class Direction(NamedTuple):
    """Where tokens come from and where they end. `returns` are the links that lead back."""

    sources: list[Hashable]
    sinks: list[Hashable]
    returns: set[Pair]


def direction(sketch: Sketch) -> Direction | None:
    """Return the direction of a net in which all arcs lie on paths from a few sources to some sinks."""
    arcs = dict.fromkeys((link.tail, link.head) for link in sketch.links if ARROWS[link.style].solid)
    after, before = _lists(arcs), _lists((head, tail) for tail, head in arcs)
    sources, sinks = [key for key in after if key not in before], [key for key in before if key not in after]
    if not 0 < len(sources) <= _MOST_SOURCES or not sinks or len(after) == len(sources):
        return None
    order, returns = _search(sources, after)
    if not len(order) == len(_search(sinks, before)[0]) == len(after) + len(sinks):
        return None
    # A node that only leads back, such as a step of rework, lies on the way back too.
    for key in order:
        if key in after and len(before.get(key, ())) == 1 and all((key, x) in returns for x in after[key]):
            returns.add((before[key][0], key))
    return Direction(sources, sinks, returns)


def _lists(pairs: Iterable[Pair]) -> dict[Hashable, list[Hashable]]:
    lists = defaultdict(list)
    for tail, head in pairs:
        lists[tail].append(head)
    return dict(lists)


def _search(
    starts: list[Hashable], after: dict[Hashable, list[Hashable]]
) -> tuple[list[Hashable], set[Pair]]:
    """Search depth first. Return the nodes as they are finished, and the links that close cycles."""
    finished: dict[Hashable, None] = {}
    returns: set[Pair] = set()
    for start in starts:
        path = {start: iter(after.get(start, ()))}
        while path:
            key = next(reversed(path))
            following = next(path[key], None)
            if following is None:
                finished[path.popitem()[0]] = None
            elif following in path:
                returns.add((key, following))
            elif following not in finished:
                path[following] = iter(after.get(following, ()))
    return list(finished), returns
