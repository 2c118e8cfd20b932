"""A progress bar that stays out of the way of short work."""

from __future__ import annotations

import sys
import time
from typing import Any, Self

_PATIENCE = 1.0  # seconds


class Progress:
    """A bar on standard error, as a context manager.

    `wanted` is a call's `progress` argument: True shows it at once, False never, and None shows it on a
    terminal once the work has taken a second. `total` is None where the end is not known.
    """

    def __init__(self, wanted: bool | None, label: str, total: float | None = None, unit: str = "") -> None:
        self.wanted, self.label, self.total, self.unit = wanted, label, total, unit
        self.started = time.monotonic()
        self.bar: Any = None

    def __enter__(self) -> Self:
        if self.wanted:
            self.update(0)
        return self

    def update(self, done: float, total: float | None = None, note: str = "") -> None:
        """Say how much is done so far, and how much there now seems to be."""
        self.total = self.total if total is None else total
        if self.bar is None:
            if self.wanted is None and time.monotonic() - self.started > _PATIENCE:
                self.wanted = sys.stderr is not None and sys.stderr.isatty()
            if not self.wanted:
                return
            from tqdm import tqdm

            self.bar = tqdm(
                desc=self.label, total=self.total, initial=done, unit=self.unit, unit_scale=True, leave=False
            )
        self.bar.total = self.total
        self.bar.set_postfix_str(note, refresh=False)
        self.bar.update(done - self.bar.n)

    def __exit__(self, *exception: object) -> None:
        if self.bar is not None:
            self.bar.close()
