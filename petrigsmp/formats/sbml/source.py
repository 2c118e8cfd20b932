"""From an XML document to libsbml's model. Our parser goes first, so its limits and refusals hold."""

import math
from decimal import Decimal
from typing import Any

from lxml import etree

from petrigsmp.common.errors import FormatError, brief
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Document, Element, local

_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", version): f"http://www.sbml.org/sbml/level2/version{version}" for version in "2345"},
    **{("3", version): f"http://www.sbml.org/sbml/level3/version{version}/core" for version in "12"},
}
_NOT_NEEDED = ("metaid", "sboTerm")
_SWITCHES = {
    "boundaryCondition", "constant", "fast", "hasOnlySubstanceUnits", "initialValue", "persistent",
    "required", "reversible", "useValuesFromTriggerTime",
}  # fmt: skip
# Some tools give a function another meaning than its formula, such as a random draw, by these annotations.
_STAND_INS = tuple(f"{{http://sbml.org/annotations/{name}}}*" for name in ("distribution", "symbols"))


class Source:
    """A file's `model`, as libsbml holds it. `stand_ins` are the functions that an annotation redefines."""

    def __init__(self, document: Document) -> None:
        libsbml = _libsbml()
        root = document.tree()
        self.stand_ins = {
            function.get("id", "").strip()
            for function in root.iter("{*}functionDefinition")
            if next(function.iter(*_STAND_INS), None) is not None
        }
        _tidy(root)
        _check_level(root)
        for number in root.iter("{*}cn"):
            _respell(number)
        self.size = sum(1 for _ in root.iter())
        self._lines: dict[str, int] = {}
        for element in root.iter():
            name = element.get("id") or element.get("variable") or element.get("symbol")
            self._lines.setdefault(f"{local(element)} {name}", element.sourceline)
        text = etree.tostring(root, encoding="unicode")
        self._document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
        for error in map(self._document.getError, range(self._document.getNumErrors())):
            if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
                raise _invalid(error, root, text)
        self.model = self._document.getModel()
        if self.model is None:
            raise FormatError("the file holds no model")

    def at(self, element: Any) -> At:
        """Return the block for errors about one of libsbml's objects."""
        kind, name = element.getElementName(), element.getId() or None
        return At(self._lines.get(f"{kind} {name}"), kind, name)


def _libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise FormatError('reading SBML needs python-libsbml: pip install "petrigsmp[sbml]"') from None
    return libsbml


def _tidy(root: Element) -> None:
    """Drop what has no bearing on a run, so that a flaw in it refuses no model, and trim the values."""
    etree.strip_elements(root, "{*}notes", "{*}annotation", "{*}annotation-xml", with_tail=False)
    etree.strip_attributes(root, *_NOT_NEEDED)
    etree.cleanup_namespaces(root)
    for element in root.iter():
        for key, value in element.items():
            is_switch = key.rpartition("}")[2] in _SWITCHES
            if (tidy := value.strip().lower() if is_switch else value.strip()) != value:
                element.set(key, tidy)


def _respell(number: Element) -> None:
    """Write a <cn> as a plain real. libsbml would cut `0,5` short, and set a denominator aside."""
    kind, parts = number.get("type", "real"), [text.strip() for text in number.itertext() if text.strip()]
    try:
        if len(parts) != 1 + (kind in ("rational", "e-notation")) or number.get("base", "10") != "10":
            raise ValueError
        if kind == "e-notation":
            value = float(Decimal(parts[0]).scaleb(int(parts[1])))
        else:
            value = int(parts[0]) / int(parts[1]) if kind == "rational" else float(parts[0])
        if not math.isfinite(value):
            raise ValueError
    except (ValueError, ArithmeticError):
        raise FormatError(
            f"line {number.sourceline}: {short(' '.join(parts))} is not a finite number"
        ) from None
    number.clear(keep_tail=True)
    number.text = repr(value)


def _check_level(root: Element) -> None:
    if root.get("level") == "1":
        raise FormatError("SBML level 1 is not read; libsbml or COPASI converts it to level 2 or 3")
    level, version = root.get("level"), root.get("version")
    core = _NAMESPACES.get((level, version))
    declared = {space for element in root.iter() for space in element.nsmap.values()}
    # libsbml ends the whole process where these disagree.
    if core is None or root.tag != f"{{{core}}}sbml" or len(declared & set(_NAMESPACES.values())) > 1:
        wanted = f"needs the namespace {core}, and no other level's" if core else "is not known"
        raise FormatError(
            f"line {root.sourceline}: SBML level {short(level)} version {short(version)} {wanted}"
        )
    for key, value in root.items():
        namespace, _, name = key.rpartition("}")
        if name == "required" and value not in ("false", "0"):
            package = namespace.removeprefix("{").split("/")[-2:][0]
            advice = "; flatten the model with libsbml first" if package == "comp" else ""
            raise FormatError(f"the model requires the SBML package {package!r}, which is not read{advice}")


def _invalid(error: Any, root: Element, text: str) -> FormatError:
    """Return libsbml's error, with the line that its element has in the user's file."""
    given = etree.fromstring(text, etree.XMLParser(huge_tree=True))
    pairs = zip(root.iter(), given.iter(), strict=True)
    line = next((ours.sourceline for ours, theirs in pairs if theirs.sourceline >= error.getLine()), None)
    detail = brief(error.getMessage().strip().rpartition("\n")[2].strip())
    return At(line, "it is not valid SBML").error(f"{error.getShortMessage()}. {detail}")
