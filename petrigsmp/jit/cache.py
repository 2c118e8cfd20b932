"""Keeping compiled entries on disk.

Numba's own cache notices edits only in the file of the cached function, and would run old code after an
edit to a helper. This one is keyed on every source that the entry's module imports, and lives in the
user's cache folder, so that it also serves an install that cannot be written.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

Announce = Callable[[Callable[..., Any], str | None], None]

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from petrigsmp\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest, and the files of the package that it imports."""
    source = path.read_text(encoding="utf-8")
    candidates = []
    for module, names in _IMPORT.findall(source):
        base = _PACKAGE.joinpath(*module.split("."))
        candidates.append(base.with_suffix(".py"))
        if base.is_dir():
            candidates += [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
    return hashlib.sha256(source.encode()).digest(), [file for file in candidates if file.is_file()]


def source_key(path: Path) -> str:
    """Return a digest of a module and of all in the package that it imports, directly or not."""
    files = [path]
    for file in files:
        files += [imported for imported in dict.fromkeys(_read(file)[1]) if imported not in files]
    tools = f"{numba.__version__} {sys.implementation.cache_tag}".encode()
    return hashlib.sha256(tools + b"".join(_read(file)[0] for file in files)).hexdigest()[:20]


def _folders() -> list[str]:
    chosen = [os.environ.get(name) for name in ("PETRIGSMP_CACHE", "NUMBA_CACHE_DIR")]
    usual = [platformdirs.user_cache_dir("petrigsmp", appauthor=False), str(_PACKAGE / "__pycache__")]
    return [*filter(None, chosen), *usual]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        self._py_file = function.__code__.co_filename
        self.key = source_key(Path(self._py_file))
        self.folder = folder

    def get_cache_path(self) -> str:
        return self.folder

    def get_source_stamp(self) -> str:
        return self.key

    get_disambiguator = get_source_stamp


class _Files(caching.CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        for folder in _folders():
            self._locator = _Locator(function, folder)
            self._filename_base = f"{function.__name__}-{self._locator.key}"
            self._lineno = function.__code__.co_firstlineno
            with suppress(OSError):
                if not Path(folder, f"{self._filename_base}.nbi").exists():
                    self._locator.ensure_cache_path()
                return
        raise OSError("no cache folder can be written")


class SourceKeyedCache(caching.FunctionCache):
    """The cache of one entry. It says when it has to compile, and a damaged file is only a miss."""

    _impl_class = _Files
    announce: Announce

    @classmethod
    def of(cls, function: Callable[..., Any], announce: Announce) -> Any:
        """Return the cache in the first folder that serves, or one that keeps nothing."""
        try:
            found = cls(function)
        except OSError:
            announce(function, None)
            return caching.NullCache()
        found.announce = announce
        return found

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The base class first loads all that Numba can compile, which finished code does not need.
            loaded = self._load_overload(signature, context)
        except Exception:
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            self.announce(self._py_func, self.cache_path)
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)
