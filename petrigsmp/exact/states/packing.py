"""The layout of packed markings. Each place has as many bits as it has needed so far."""

from __future__ import annotations

from collections.abc import Container, Iterable

import numpy as np

from petrigsmp.exact.states.kernel.store import REAL, Slot
from petrigsmp.net.nodes import Place

_WORD = 64
_COUNT_BITS = 53


class Packing:
    """Where each place lies in the words of a marking. A real place has width 64, a forgotten one 0."""

    def __init__(self, widths: np.ndarray) -> None:
        self.widths = widths
        rows, word, used = [], 0, 0
        for width in widths.tolist():
            if used + width > _WORD:
                word, used = word + 1, 0
            rows.append((word, used % _WORD, REAL if width == _WORD else (1 << width) - 1))
            used += width
        self.slots, self.n_words = np.array(rows, Slot.dtype), word + 1

    @classmethod
    def narrowest(cls, places: Iterable[Place], forget: Container[str]) -> Packing:
        return cls(np.array([0 if p.name in forget else _WORD if p.real else 1 for p in places], int))

    def widened(self, place: int, tokens: float, peers: np.ndarray) -> Packing:
        """Return a layout in which a place and its peers, which were as narrow, can hold these tokens."""
        widths = self.widths.copy()
        widths[peers] = min(max(2 * widths[place], int(tokens).bit_length()), _COUNT_BITS)
        return Packing(widths)

    def bits_but(self, places: np.ndarray) -> np.ndarray:
        """Return words in which every bit is set but those of some places."""
        words, slots = np.zeros(self.n_words, np.int64), self.slots[places]
        np.bitwise_or.at(words, slots["word"], slots["mask"] << slots["shift"])
        return ~words

    def _bits(self, words: np.ndarray, place: int) -> np.ndarray:
        word, shift, mask = self.slots[place].tolist()
        return (words[:, word] >> shift) & mask

    def repack(self, words: np.ndarray, old: Packing) -> np.ndarray:
        """Return markings of another layout in this one."""
        packed = np.zeros((len(words), self.n_words), np.int64)
        for place, (word, shift, _) in enumerate(self.slots.tolist()):
            packed[:, word] |= old._bits(words, place) << shift
        return packed

    def unpack(self, words: np.ndarray) -> np.ndarray:
        """Return a row for each marking and a column for each place: of integers, if no place is real."""
        tokens = (words[:, self.slots["word"]] >> self.slots["shift"]) & self.slots["mask"]
        real = self.widths == _WORD
        return np.where(real, tokens.view(float), tokens) if real.any() else tokens
