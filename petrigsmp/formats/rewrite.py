"""What the rewritings of a net for other tools share."""

from petrigsmp.net.net import Net


def without_events(net: Net) -> Net:
    """Return a copy of a net to which its events, or others of their names, can be added anew."""
    bare = net.copy()
    bare._events.clear()
    return bare


def new_name(name: str, *nets: Net) -> str:
    """Return a name, with primes if one of some nets already has it."""
    while any(name in table for net in nets for table in (net.places, net.events, net.params)):
        name += "'"
    return name
