"""Which members of its families a replay follows. Totals are always of all members."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import chain, islice
from typing import TYPE_CHECKING

from petrigsmp.net.families.resolution import has_members
from petrigsmp.view.families import node_of

if TYPE_CHECKING:
    from petrigsmp.engine import Trace

MOST_MEMBERS = 100  # of a family that is followed whole, and of a larger one of events
_MOST_CHANGED = 2000  # of a larger family of places


def followed_members(trace: Trace, shown: Collection[str], firings: int) -> dict[str, list[str]]:
    """Return members for each family that is shown: all, or those first to fire or change and the first."""
    net = trace.net
    families = [name for name, node in (*net.places.items(), *net.events.items()) if has_members(node)]
    active: dict[str, dict[str, None]] = {name: {} for name in families if name in shown}
    if any(len(net._members_of(name)) > MOST_MEMBERS for name in active):
        for name in dict.fromkeys(_active(trace, firings)):
            active.get(node_of(net, name), {})[name] = None
    followed = {}
    for family, names in active.items():
        members = net._members_of(family)
        first = [members[k] for k in range(min(len(members), MOST_MEMBERS))]
        most = MOST_MEMBERS if family in net.events else _MOST_CHANGED
        chosen = first if len(first) == len(members) else [*islice(names, most), *first]
        followed[family] = list(dict.fromkeys(chosen))[:most]
    return followed


def _active(trace: Trace, firings: int) -> Iterable[str]:
    count = min(firings, len(trace))
    set_places = (setting.place for settings in trace.settings.values() for setting in settings)
    return chain(trace.events[:count], set_places, *map(trace.changes, range(count)))
