"""Reading and writing nets in any of the formats."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from petrigsmp.common.atomic_files import as_path, atomic_file
from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.formats import foreign
from petrigsmp.formats.graphml.reader import read_graphml
from petrigsmp.formats.graphml.writer import graphml_lines
from petrigsmp.formats.pnml.reader import read_pnml
from petrigsmp.formats.pnml.writer import pnml_lines
from petrigsmp.formats.pnpro.reader import read_pnpro
from petrigsmp.formats.pnpro.writer import pnpro_lines
from petrigsmp.formats.sbml.reader import read_sbml
from petrigsmp.formats.sbml.writer import sbml_lines
from petrigsmp.formats.xml.document import MAX_BYTES, Document
from petrigsmp.net.arguments import check_choice
from petrigsmp.net.expr import Expr
from petrigsmp.net.net import Net, parameter_value

DIALECTS = ("prom", "pm4py", "pipe4", "pipe5", "storm", "untimed")
_WRITERS: dict[str, Callable[[Net], list[str]]] = {
    ".graphml": graphml_lines,
    ".pnml": pnml_lines,
    ".pnpro": pnpro_lines,
    ".sbml": sbml_lines,
}


def read(
    path: str | os.PathLike[str],
    *,
    params: Mapping[Any, Any] | None = None,
    name: str | None = None,
    dialect: str | None = None,
) -> Net:
    """Read a net from a GraphML, PNML, PNPRO or SBML file. The content tells which, not the extension.

    Parameters
    ----------
    params
        Values for the net's parameters, in place of the file's. A GreatSPN template may have no other.
        In GraphML a name may be that of a member, or of a whole family.
    name
        Which net, if the file holds several.
    dialect
        Which tool's meaning a PNML file has, where the file cannot tell: "prom", "pm4py", "pipe4", "pipe5"
        or "storm". "untimed" reads its structure alone. "storm" also applies to PNPRO.

    Raises
    ------
    FormatError
        If the file holds no net, or something that changes behaviour and is not supported.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> net = pg.Net("source")
    >>> arrive = net.event("arrive", pg.Exponential(rate=net.param("rate", 1)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write(net, path := pathlib.Path(folder, "source.graphml"))
    ...     pg.read(path, params={"rate": 2}).params["rate"]
    Param('rate', 2.0)
    """
    file = as_path(path)
    if not isinstance(params, Mapping | None):
        raise NetError(f"params takes {{name: value}}, not {params!r}")
    given = {str(getattr(key, "name", key)): _parameter(key, value) for key, value in (params or {}).items()}
    try:
        if dialect is not None:
            dialect = check_choice(str(dialect).lower(), "dialect", DIALECTS)
        with collector_paused():
            return _read(Document(file), given, name, dialect)
    except (FormatError, NetError) as error:
        raise FormatError(f"{file}: {error}") from None
    except RecursionError:
        raise FormatError(f"{file}: a formula is nested too deeply") from None


def _parameter(name: Any, value: Any) -> Any:
    """Return a number as a float. What can only be a family's values is checked when that is known."""
    is_for_family = isinstance(value, Expr) or (isinstance(value, Iterable) and not isinstance(value, str))
    return value if is_for_family and getattr(value, "ndim", None) != 0 else parameter_value(name, value)


def _read(document: Document, params: Mapping[str, Any], name: str | None, dialect: str | None) -> Net:
    if document.root != "graphml":
        params = {key: parameter_value(key, value) for key, value in params.items()}
    if document.root == "pnml":
        return read_pnml(document, params, name, dialect)
    if document.root not in ("graphml", "project", "sbml"):
        foreign.refuse_root(document.root)
        raise FormatError(
            f"the file is not GraphML, PNML, PNPRO or SBML: its outermost element is <{document.root}>"
        )
    if document.root == "project" and dialect in (None, "storm"):
        return read_pnpro(document, params, name, dialect == "storm")
    if dialect is not None:
        raise FormatError(
            'a dialect applies to PNML only, or "storm" to PNPRO too, and this file is not PNML'
        )
    if document.root == "sbml":
        return read_sbml(document, params, name)
    return read_graphml(document, params, name)


def write(net: Net, path: str | os.PathLike[str]) -> None:
    """Write a net in the format of the path's extension: .graphml, .pnml, .pnpro or .sbml.

    GraphML holds any net without Python functions, and the others hold it unfolded.
    The same net always gives the same bytes, and a failure
    leaves what was at the path.

    Raises
    ------
    FormatError
        If the format would lose some of the net's meaning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> net = pg.Net("decay")
    >>> decay = net.event("decay", pg.Exponential(rate=2), inputs=net.place("atoms", 10))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write(net, path := pathlib.Path(folder, "decay.pnml"))
    ...     pg.read(path) == net
    True
    """
    if not isinstance(net, Net):
        raise FormatError(f"write takes a net and then a path, not {net!r} first")
    file = as_path(path)
    try:
        if file.suffix.lower() not in _WRITERS:
            raise FormatError(f"the extension gives the format, and must be one of {', '.join(_WRITERS)}")
        with collector_paused():
            lines = [f"{line}\n".encode() for line in _WRITERS[file.suffix.lower()](net)]
        if sum(map(len, lines)) > MAX_BYTES:
            raise FormatError(f"it would pass the limit of {MAX_BYTES // 2**20} MiB on files that are read")
    except (FormatError, NetError) as error:
        raise FormatError(f"cannot write {file}: {error}") from None
    with atomic_file(file) as output:
        output.writelines(lines)
