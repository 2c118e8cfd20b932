"""Keeping compiled entries on disk, in the user's cache folder, which also serves a read-only install.

An entry is one file. Its name is a digest of its sources, the compiler and the processor, so no two kinds of
code share a file. It starts with a checksum, since damaged machine code would be run like any other.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, compiler, serialize

from petrigsmp.common.atomic_files import write_atomically
from petrigsmp.common.errors import FormatError
from petrigsmp.common.source_stamps import PACKAGE
from petrigsmp.jit.digest import source_key
from petrigsmp.jit.locks import Lock

_DAY = 86_400
_KEPT_FOR, _IN_USE_FOR, _MOST_BYTES = 30 * _DAY, _DAY, 64 << 20
# Entries, those of version 0.1.0 with their indices, and what a process left that was killed at its work.
_OURS = re.compile(r"\w+-[0-9a-f]{20}(\.\d+)?\.(nb[ci](\.tmp\.\w+)?|lock)|\.petrigsmp-[0-9a-f]{16}\.tmp")
_CHECKSUM_BYTES = 32


class EntryCache(caching.NullCache):
    """The cache of one entry, as a Numba dispatcher uses it. It says when it has to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._target: Path | None = None
        self._lock: Lock | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        sources = source_key(Path(self._function.__code__.co_filename))
        if sources is None:
            self._announce("not kept: petrigsmp has changed on disk since it was imported, so restart Python")
            return None
        tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        processor = context.codegen().magic_tuple()  # the platform, the model and each feature
        key = hashlib.sha256(sources + repr((tools, processor)).encode()).hexdigest()[:20]
        for folder in _folders():
            path = folder / f"{self._function.__name__}-{key}.nbc"
            loaded = _load(path, context)
            if loaded is not None or _can_write(folder):
                prune(folder)
                return loaded or self._claim(path, context)
        self._announce("on every start: set PETRIGSMP_CACHE to a folder that can be written")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._target is not None and not result.library.has_dynamic_globals:
            content = serialize.dumps(result._reduce())
            with suppress(FormatError):
                write_atomically(self._target, _checksum(self._target, content) + content)
        self.close()

    def close(self) -> None:
        """Let the processes go on that wait for this entry."""
        if self._lock is not None:
            self._lock.release()

    def _claim(self, path: Path, context: Any) -> Any:
        """Return the code that another process was compiling, or None if it falls to this one."""
        self._target, self._lock = path, Lock(path.with_suffix(".lock"))
        if not self._lock.acquire(wait=False):
            self._announce("in another process, for which this one waits")
            self._lock.acquire(wait=True)
        loaded = _load(path, context)
        if loaded is None:
            self._announce(f"once; it is kept in {path.parent}")
        else:
            self.close()
        return loaded

    def _announce(self, kept: str) -> None:
        summary = (self._function.__doc__ or self._function.__name__).split("\n")[0].rstrip(".")
        print(
            f"petrigsmp: compiling the code to {summary[0].lower()}{summary[1:]} (some seconds, {kept})",
            file=sys.stderr,
            flush=True,
        )


def prune(folder: Path) -> None:
    """Remove the entries that have long been unused, and the least recently used beyond a total size.

    Other versions may share the folder, so whatever was used in the last day stays.
    """
    files = []
    with suppress(OSError):
        for path in folder.iterdir():
            if _OURS.fullmatch(path.name):
                with suppress(OSError):  # another process may be pruning too
                    status = path.stat()
                    files.append((time.time() - max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for idle, size, path in sorted(files):
        total += size
        if idle > (_KEPT_FOR if total <= _MOST_BYTES else _IN_USE_FOR):
            with suppress(OSError):
                path.unlink()


def _folders() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("PETRIGSMP_CACHE", "NUMBA_CACHE_DIR")]
    usual = [platformdirs.user_cache_dir("petrigsmp", appauthor=False), os.path.join(PACKAGE, "__pycache__")]
    return [Path(folder) for folder in (*chosen, *usual) if folder]


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _load(path: Path, context: Any) -> Any:
    """Return the compiled code in a file, or None if that is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, content):
        return None
    with suppress(OSError):
        os.utime(path)  # many file systems keep no time of access
    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
