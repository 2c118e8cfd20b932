"""A progress bar that stays out of the way of short work."""

from __future__ import annotations

import sys
import time
from contextvars import ContextVar
from typing import Any, Self

_PATIENCE = 1.0  # seconds
# Plain text needs no widgets. A notebook has no width to ask for, no cursor to move, and may keep each frame.
_IN_NOTEBOOK = {"ncols": 100, "position": 0, "mininterval": 0.5}

_innermost: ContextVar[Progress | None] = ContextVar("innermost", default=None)


class Progress:
    """A bar on standard error, as a context manager.

    `wanted` is a call's `progress` argument: True shows it at once, False never, and None shows it on a
    terminal or in a notebook once the work has taken a second. `total` is None where the end is not known.
    One that is not shown keeps the clock going of the bar around it, as a point does that of its sweep.
    """

    def __init__(self, wanted: bool | None, label: str, total: float | None = None, unit: str = "") -> None:
        self.wanted, self.label, self.total, self.unit = wanted, label, total, unit
        self.started = time.monotonic()
        self.bar: Any = None
        self._done, self._note = 0.0, ""
        self._outer: Progress | None = None

    def __enter__(self) -> Self:
        self._outer = _innermost.get()
        if self.wanted:
            self.update(0)
        _innermost.set(self)
        return self

    def update(self, done: float, total: float | None = None, note: str = "") -> None:
        """Say how much is done so far, and how much there now seems to be."""
        self._done, self._note, self.total = done, note, self.total if total is None else total
        self._show()

    def count(self, more: float) -> None:
        """Say how much more is done."""
        self.update(self._done + more)

    def _show(self) -> None:
        if self.wanted is None and time.monotonic() - self.started > _PATIENCE:
            self.wanted = sys.stderr is not None and (_in_notebook() or sys.stderr.isatty())
        if not self.wanted:
            if self._outer is not None:
                self._outer._show()
            return
        if self.bar is None:
            from tqdm import tqdm

            few = isinstance(self.total, int) and self.total < 1000
            self.bar = tqdm(
                desc=self.label, total=self.total, initial=self._done, unit=self.unit, unit_scale=not few,
                leave=False, miniters=0, **(_IN_NOTEBOOK if _in_notebook() else {}),
            )  # fmt: skip
        self.bar.total = self.total
        self.bar.set_postfix_str(self._note, refresh=False)
        self.bar.update(self._done - self.bar.n)

    def __exit__(self, *exception: object) -> None:
        _innermost.set(self._outer)
        if self.bar is not None:
            self.bar.close()


def _in_notebook() -> bool:
    """Tell whether this is a Jupyter kernel, as in JupyterLab, VS Code, Colab and Spyder."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None
