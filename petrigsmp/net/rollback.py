"""Adding several things to a net, so that a mistake in any of them leaves it as it was."""

from collections.abc import Iterator
from contextlib import contextmanager

from petrigsmp.net.contents import TABLES
from petrigsmp.net.edges import Users
from petrigsmp.net.net import Net


@contextmanager
def all_or_nothing(net: Net) -> Iterator[None]:
    """Take back what a block has added to a net, if the block fails."""
    tables = [getattr(net, table) for table in (*TABLES, "_members")]
    lengths, bracketed = list(map(len, tables)), len(net._bracketed)
    try:
        yield
    except BaseException:
        for table, length in zip(tables, lengths, strict=True):
            while len(table) > length:
                table.popitem()
        del net._bracketed[bracketed:]
        net._users, net._derived = Users(), {}
        raise
