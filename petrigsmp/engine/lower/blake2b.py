"""BLAKE2b (RFC 7693) of many short texts at once, for the stream keys of a large family's members.

A call of `hashlib` for each member would be the largest cost of lowering.
"""

import numpy as np

from petrigsmp.jit import Struct, Table, entry, inline, u8
from petrigsmp.jit.intrinsics import unsigned

BLOCK = 128  # bytes; the longest text
_IV = np.array(
    [
        0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1,
        0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179,
    ],
    np.uint64,
)  # fmt: skip
_FIRST = _IV[0] ^ np.uint64(0x01010008)  # no key, no tree, and a digest of 8 bytes
# The order in which each round reads the 16 words of a block.
_PERMUTATIONS = [
    "0123456789abcdef", "ea489fd61c02b753", "b8c052fdae367194", "7931dcbe265a40f8", "905724afe1bc683d",
    "2c6a0b834d75fe19", "c51fed4a0763928b", "db7ec13950f4862a", "6fe9b308c2d714a5", "a2847615fb9e3cd0",
]  # fmt: skip
_SIGMA = np.array([[int(digit, 16) for digit in _PERMUTATIONS[k % 10]] for k in range(12)], np.uint8)


class Texts(Struct):
    blocks: Table[u8]
    lengths: Table[int]
    digests: Table[u8]


def digests(texts: np.ndarray) -> np.ndarray:
    """Return the 8-byte digest of each of an array of byte strings, as a little-endian number."""
    job = Texts()
    job.fill(blocks=texts.astype(f"S{BLOCK}").view("<u8"), lengths=np.strings.str_len(texts))
    job.allocate(digests=len(texts))
    hash_texts(job, len(texts))
    return job.arrays["digests"]


@inline
def _rotate(word: int, places: int) -> int:
    return (word >> unsigned(places)) | (word << unsigned(64 - places))


@inline
def _mix(a: int, b: int, c: int, d: int, x: int, y: int) -> tuple[int, int, int, int]:
    a += b + unsigned(x)
    d = _rotate(d ^ a, 32)
    c += d
    b = _rotate(b ^ c, 24)
    a += b + unsigned(y)
    d = _rotate(d ^ a, 16)
    c += d
    return a, _rotate(b ^ c, 63), c, d


@entry
def hash_texts(job: Texts, count: int) -> int:
    """Give large families their random streams."""
    for k in range(count):
        m = job.blocks + 16 * k
        a0, a1, a2, a3 = _FIRST, _IV[1], _IV[2], _IV[3]
        b0, b1, b2, b3 = _IV[4], _IV[5], _IV[6], _IV[7]
        c0, c1, c2, c3 = _IV[0], _IV[1], _IV[2], _IV[3]
        d0, d1, d2, d3 = _IV[4] ^ unsigned(job.lengths[k]), _IV[5], ~_IV[6], _IV[7]
        for r in range(12):
            a0, b0, c0, d0 = _mix(a0, b0, c0, d0, m[_SIGMA[r, 0]], m[_SIGMA[r, 1]])
            a1, b1, c1, d1 = _mix(a1, b1, c1, d1, m[_SIGMA[r, 2]], m[_SIGMA[r, 3]])
            a2, b2, c2, d2 = _mix(a2, b2, c2, d2, m[_SIGMA[r, 4]], m[_SIGMA[r, 5]])
            a3, b3, c3, d3 = _mix(a3, b3, c3, d3, m[_SIGMA[r, 6]], m[_SIGMA[r, 7]])
            a0, b1, c2, d3 = _mix(a0, b1, c2, d3, m[_SIGMA[r, 8]], m[_SIGMA[r, 9]])
            a1, b2, c3, d0 = _mix(a1, b2, c3, d0, m[_SIGMA[r, 10]], m[_SIGMA[r, 11]])
            a2, b3, c0, d1 = _mix(a2, b3, c0, d1, m[_SIGMA[r, 12]], m[_SIGMA[r, 13]])
            a3, b0, c1, d2 = _mix(a3, b0, c1, d2, m[_SIGMA[r, 14]], m[_SIGMA[r, 15]])
        job.digests[k] = _FIRST ^ a0 ^ c0
    return count
