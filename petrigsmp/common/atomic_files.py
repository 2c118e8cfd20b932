"""Writing a file so that it is either whole or as it was."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from petrigsmp.common.errors import FormatError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write bytes to a path. If that fails, raise FormatError and leave what was there."""
    with atomic_file(path) as file:
        file.write(content)


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a binary file that takes the place of `path` if the block ends without an exception.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    given = as_path(path)
    try:
        if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
            with given.open("wb") as file:
                yield file
        else:
            yield from _replacement(Path(os.path.realpath(given)))
    except OSError as error:
        reason = error.strerror if given.parent.is_dir() else f"there is no folder {given.parent}"
        raise FormatError(f"cannot write {given}: {reason or error}") from None


def write_new(path: Path, content: bytes) -> None:
    """Write bytes to a path at which there is nothing yet, not even a broken link."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise FormatError(f"{path} exists, and was left as it is; move it, or use another folder") from None
    except OSError as error:
        raise FormatError(f"cannot write {path}: {error.strerror}") from None
    try:
        write_atomically(path, content)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def as_path(path: object) -> Path:
    """Return a file's path, or say that the value is none."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise FormatError(f"expected the path of a file, not {path!r}")
    return Path(os.fsdecode(path))


def _replacement(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    # The tempfile module would make a file that only its owner can read.
    temporary = target.with_name(f".petrigsmp-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
