"""How the package's files stood when it was imported, to tell whether they hold the code that runs."""

import os

PACKAGE = os.path.dirname(os.path.dirname(__file__))


def stamp(path: str | os.PathLike[str]) -> tuple[int, ...] | None:
    """Return what changes when a file is written or replaced, or None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stamps() -> dict[str, tuple[int, ...] | None]:
    paths = []
    for folder, inner, names in os.walk(PACKAGE):
        inner[:] = [name for name in inner if name != "__pycache__"]
        paths += [os.path.join(folder, name) for name in names if name.endswith(".py")]
    return {path: stamp(path) for path in paths}


AT_IMPORT = _stamps()
