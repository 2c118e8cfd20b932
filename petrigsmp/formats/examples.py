"""The nets of the gallery, which come with the package."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from petrigsmp.common.errors import UnknownName, suggestion
from petrigsmp.formats.files import read
from petrigsmp.net.net import Net

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has the files inside the package. In a checkout they are beside it.
_FOLDERS = (_PACKAGE / "models", _PACKAGE.parent / "models")


@overload
def example() -> list[str]: ...
@overload
def example(name: str, *, params: Mapping[Any, Any] | None = None) -> Net: ...
def example(name: str | None = None, *, params: Mapping[Any, Any] | None = None) -> Net | list[str]:
    """Return a new copy of a net of the gallery. Without a name, return the list of their names.

    Parameters
    ----------
    params
        Values for the net's parameters, as for `read`.

    Examples
    --------
    >>> pg.example("sir", params={"N": 1000}).params["N"]
    Param('N', 1000.0)
    >>> "kanban" in pg.example()
    True
    """
    return list(_files()) if name is None else read(example_file(name), params=params)


def example_file(name: str) -> Path:
    """Return the GraphML file of a net of the gallery."""
    files = _files()
    if not isinstance(name, str) or (stem := name.removesuffix(".graphml")) not in files:
        advice = suggestion(name, files) or f"; the examples are {', '.join(files)}"
        raise UnknownName(f"there is no example named {name!r}{advice}")
    return files[stem]


def _files() -> dict[str, Path]:
    folder = next(filter(Path.is_dir, _FOLDERS), _FOLDERS[0])
    return {path.stem: path for path in sorted(folder.glob("*.graphml"))}
