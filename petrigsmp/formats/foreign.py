"""Files of formats that are not read, told apart so that the error can say what to do."""

import re

from petrigsmp.common.errors import FormatError

_EXPORT = "export the net as PNML from its tool"
TAPAAL = "TAPAAL's own format is not read; TAPAAL exports the net without its timing as PNML"
_FROM_GREATSPN = "import it into the GreatSPN editor and save the project as PNPRO"
_BY_START = {
    rb"\|0\|": ("a GreatSPN .net file", _FROM_GREATSPN),
    rb"\|\d+\s": ("the .def half of a GreatSPN .net file", _FROM_GREATSPN),
    rb"(#.*+\n\s*+)*+(net\s.*+\n\s*+(#.*+\n\s*+)*+(tr|pl|lb|pr|nt)\s|tr\s.*->)": (
        "a TINA .net file",
        _EXPORT,
    ),
    rb"(\{[^}]*+\}\s*+)*+PLACE\s": ("a LoLA net", _EXPORT),
}
_BY_ROOT = {
    "specificationSet": (
        "a YAWL specification",
        "its OR-joins and cancellation regions have no arcs in a net",
    ),
    "workspaceElements": ("a CPN Tools model", "its inscriptions are programs in ML"),
    "Snoopy": ("a Snoopy model", _EXPORT),
    "definitions": ("a BPMN model", "pm4py or ProM converts it to PNML"),
    "ptml": ("a process tree", "pm4py or ProM converts it to PNML"),
    "log": ("an XES event log", "pm4py or ProM discovers a net from it"),
}
START_BYTES = 2000


def refuse_text(start: bytes) -> None:
    """Refuse a file that is not XML under its format's name, if its first bytes tell that."""
    for pattern, (name, advice) in _BY_START.items():
        if re.match(pattern, start):
            raise _refusal(name, advice)


def refuse_root(root: str) -> None:
    """Refuse an XML file under its format's name, if its outermost element tells that."""
    if root in _BY_ROOT:
        raise _refusal(*_BY_ROOT[root])


def _refusal(name: str, advice: str) -> FormatError:
    return FormatError(f"the file is {name}, which is not read; {advice}")
