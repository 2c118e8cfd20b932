"""The constants, templates and places that the expressions of a GreatSPN net can name."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

from petrigsmp.common.errors import FormatError, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.draft import Draft
from petrigsmp.formats.pnpro.parser import Value, parse
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute, local
from petrigsmp.net.expr import Const, Expr, Name

WORD = re.compile(r"[^\W\d]\w*+")
OWN_NAME = "petrigsmp-name"  # holds a name of ours that GreatSPN does not allow
# Before an attribute's name: it holds "value := formula" where GreatSPN takes the value and no formula.
OWN_FORMULA, FOLDED = "petrigsmp-", " := "


def unfolded(element: Element, *names: str) -> list[str] | None:
    """Return the formulas that we folded into some attributes, unless one of those has been edited since."""
    notes = [attribute(element, OWN_FORMULA + name).partition(FOLDED) for name in names]
    is_current = all(
        note[2] and note[0] == attribute(element, name) for name, note in zip(names, notes, strict=True)
    )
    return [note[2] for note in notes] if is_current else None


class Scope:
    """Makes parameters of the constants and templates that are numbers, and writes out the others."""

    def __init__(
        self,
        draft: Draft,
        symbols: list[Element],
        assigned: Mapping[str, set[str]],
        sizes: Iterable[str] = (),
    ) -> None:
        """The symbols on which the texts in `sizes` depend are written out too."""
        self.draft, self.assigned = draft, assigned
        self.symbols: dict[str, Element] = {}
        self.values: dict[str, Value | None] = {}  # None while a symbol is being worked out
        self.places = {node.name for node in draft.nodes.values() if node.is_place}
        self.used: set[str] = set()
        for element in symbols:
            if self.symbols.setdefault(attribute(element, "name"), element) is not element:
                raise at(element).error("its name is not its own")
        self._write_out(list(sizes))
        self.declare()
        self.params = draft.values

    def declare(self) -> None:
        """Work out each symbol that has a value, which is no use of it."""
        used = set(self.used)
        for name, element in self.symbols.items():
            if local(element) == "constant" or self._binding(element) is not None:
                self._symbol(name)
        self.used = used

    def _write_out(self, texts: list[str]) -> None:
        for text in texts:  # the list grows by the definitions of the symbols in it
            for name in WORD.findall(text):
                if name in self.symbols and name not in self.draft.written_out:
                    self.draft.written_out.add(name)
                    texts.append(self._binding(self.symbols[name]) or "")

    def read(self, text: str, density: bool = False) -> Value:
        """Return the value of an expression's text."""
        number = values.as_float(text)
        if number is None:
            return values.with_decimal_commas(text, partial(self.parse, density=density))
        return Value(Const(number), Const(number) if number.is_integer() else None)

    def parse(self, text: str, density: bool) -> Value:
        return parse(text, self.look_up, density)

    def reads_marking(self, expr: Expr) -> bool:
        return any(name in self.places for name in expr.names)

    def is_plain_rate(self, text: str) -> bool:
        """Tell whether a text is a number or the name of a real constant or template."""
        if text in self.symbols:
            return not _is_integer(self.symbols[text])
        return values.as_float(text) is not None

    def look_up(self, name: str) -> Value:
        if name.startswith("#"):
            node = self.draft.nodes.get(name[1:])
            if node is None or not node.is_place:
                places = [str(id) for id, node in self.draft.nodes.items() if node.is_place]
                raise FormatError(f"there is no place named {short(name[1:])}{suggestion(name[1:], places)}")
            return Value(place := Name(node.name), place)
        if name not in self.symbols:
            if name.lower() in ("true", "false"):
                return Value(Const(float(name.lower() == "true")))
            raise FormatError(f"there is no constant named {short(name)}{suggestion(name, self.symbols)}")
        self.used.add(name)
        return self._symbol(name)

    def _symbol(self, name: str) -> Value:
        element = self.symbols[name]
        if name not in self.values:
            self.values[name] = None
            with at(element):
                self.values[name] = self._define(element)
        value = self.values[name]
        if value is None:
            raise at(element).error("it is defined by way of itself")
        return value

    def _define(self, element: Element) -> Value:
        name = element.get(OWN_NAME) or attribute(element, "name")
        is_integer = _is_integer(element)
        text = self._binding(element)
        if text is None:
            raise FormatError(f"it has no value; give one with params={{{name!r}: ...}}")
        value = self.read(text)
        expr = value.whole if is_integer else value.real
        if not expr.names:
            number = evaluate(expr, {})
            number = values.whole(number, "its value") if is_integer else number
            if name in self.draft.written_out:
                expr = Const(float(number))
            else:
                self.draft.params[name], expr = number, Name(name)
        return Value(expr, expr if is_integer else None)

    def _binding(self, element: Element) -> str | None:
        """Return the text of a symbol's value: the caller's, its own, or that of the project's measures."""
        name = attribute(element, "name")
        given = self.draft.given.get(element.get(OWN_NAME) or name)
        if given is not None:
            return repr(given)
        assigned = self.assigned.get(name, set()) if local(element) == "template" else set()
        own = attribute(element, "value") or attribute(element, "last-binding")
        return own or (min(assigned) if len(assigned) == 1 else None)

    def warn_of_other_values(self) -> None:
        """Say which templates in use have another value in the project's measures."""
        for name, element in self.symbols.items():
            if name in self.used and local(element) == "template" and name not in self.draft.given:
                value = self.params.get(name, values.as_float(self._binding(element) or ""))
                others = sorted(
                    text for text in self.assigned.get(name, ()) if values.as_float(text) != value
                )
                if others:
                    warn(
                        f"the template {name!r} is read as {self._binding(element)}, its last binding, "
                        f"though the project's measures give it {others[0]}; params= sets it"
                    )


def _is_integer(element: Element) -> bool:
    return attribute(element, "consttype", attribute(element, "type")).upper() == "INTEGER"


def at(element: Element) -> At:
    """Return where a declaration is."""
    return At(element.sourceline, local(element), attribute(element, "name"))
