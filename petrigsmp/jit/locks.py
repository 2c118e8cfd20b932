"""Letting one process compile an entry, while others that need it wait for its file."""

from __future__ import annotations

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_POLL, _LONGEST_WAIT = 0.1, 180  # seconds; the holder may have been suspended


class Lock:
    """A lock on a file, which ends with the process that holds it.

    It only spares work. Where the system has no such locks, or the wait is too long, nobody is kept out.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def acquire(self, wait: bool) -> bool:
        """Take the lock, and return False if another process still has it."""
        if sys.platform == "win32":
            return True
        import fcntl

        deadline = time.monotonic() + _LONGEST_WAIT * wait
        with suppress(OSError):
            self._file = self._file or self._path.open("ab")
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if time.monotonic() >= deadline:
                    return False
                time.sleep(_POLL)
        return True

    def release(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._path.unlink()
            self._file.close()
            self._file = None
