"""The digest of the sources that an entry is compiled from.

Numba's own cache notices edits only in the file of the cached function, and would run old code after an
edit to a helper. This digest covers every source that the entry's module imports.
"""

from __future__ import annotations

import hashlib
import re
from functools import cache
from pathlib import Path

from petrigsmp.common.source_stamps import AT_IMPORT, PACKAGE, stamp

_IMPORT = re.compile(r"^from petrigsmp\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest, and the files of the package that it imports."""
    source = path.read_text(encoding="utf-8")
    candidates = []
    for module, names in _IMPORT.findall(source):
        base = Path(PACKAGE, *module.split("."))
        candidates.append(base.with_suffix(".py"))
        candidates += [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
    return hashlib.sha256(source.encode()).digest(), [file for file in candidates if str(file) in AT_IMPORT]


def source_key(path: Path) -> bytes | None:
    """Return a digest of a module and of all in the package that it imports, directly or not.

    It is None if one of them has changed since the package was imported. Layers are imported at their first
    use, so this process may then hold the old code, the new, or some of each.
    """
    files = [path]
    try:
        for file in files:
            files += [imported for imported in dict.fromkeys(_read(file)[1]) if imported not in files]
    except (OSError, UnicodeError):
        return None
    if any(stamp(file) != AT_IMPORT.get(str(file), ()) for file in files):
        return None
    return hashlib.sha256(b"".join(_read(file)[0] for file in files)).digest()
