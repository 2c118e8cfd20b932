"""The small layer over Numba that compiled code is written in. All use of Numba's internals is here."""

from petrigsmp.jit.functions import cold, entry, inherited, inline, inlined, kernel, overrides
from petrigsmp.jit.structs import Struct, Table, i1, i4, u8

__all__ = [
    "Struct",
    "Table",
    "cold",
    "entry",
    "i1",
    "i4",
    "inherited",
    "inline",
    "inlined",
    "kernel",
    "overrides",
    "u8",
]
