"""Positions for the nodes that have none, for the editors that would pile them up in one corner."""

from collections import Counter, deque

from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place, Position

_COLUMN, _ROW = 110.0, 90.0


def positions(net: Net) -> dict[str, Position]:
    """Return every node's position. Those without one go below the rest, in columns along the arcs."""
    nodes: list[Place | Event] = [*net.places.values(), *net.events.values()]
    found = {node.name: node.position for node in nodes if node.position is not None}
    top = max((y for _, y in found.values()), default=0.0)
    rows: Counter[int] = Counter()
    for name, column in _columns(net).items():
        if name not in found:
            rows[column] += 1
            found[name] = (_COLUMN * (column + 1), top + _ROW * rows[column])
    return found


def _columns(net: Net) -> dict[str, int]:
    """Number the nodes by breadth-first search, from the events without inputs if there are any."""
    after: dict[str, list[str]] = {name: [] for name in net.places}
    for name, event in net.events.items():
        outputs = [*event.outputs, *[place for case in event.cases for place in case.outputs]]
        after[name] = list(map(family_of, outputs))
        for place in map(family_of, event.inputs):
            after[place].append(name)
    columns: dict[str, int] = {}
    for start in [*[name for name, event in net.events.items() if not event.inputs], *after]:
        waiting = deque([(start, 0)])
        while waiting:
            name, column = waiting.popleft()
            if name not in columns:
                columns[name] = column
                waiting.extend((following, column + 1) for following in after[name])
    return columns
