"""Colours in GreatSPN's expressions: multisets such as `2[x != y]<x++, All - y>`, and conditions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Protocol

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.colours import multisets
from petrigsmp.formats.colours.classes import Colour, ColourClass, Domain, spell
from petrigsmp.formats.colours.folding import Folding
from petrigsmp.formats.colours.formulas import all_of, any_of, negated
from petrigsmp.formats.colours.multisets import Multiset
from petrigsmp.formats.pnpro.parser import SUM, TOKEN, Parser, Value
from petrigsmp.formats.report import short
from petrigsmp.net.expr import COMPARISONS, ONE, Expr

_TOKEN = re.compile(rf"\+\+|--|{TOKEN.pattern}")
_DEPTHS = {"(": (1, 0), ")": (-1, 0), "[": (0, 1), "]": (0, -1)}


class Names(Protocol):
    """What the names in a text stand for."""

    folding: Folding
    classes: dict[str, ColourClass]
    subclasses: dict[ColourClass, list[tuple[str, range]]]

    @property
    def symbols(self) -> Mapping[str, object]: ...
    def look_up(self, name: str) -> Value: ...
    def colour(self, name: str, expected: ColourClass | None) -> Colour | None: ...
    def colour_set(self, name: str) -> tuple[ColourClass, range] | None: ...
    def is_multiset(self, name: str) -> bool: ...
    def named_multiset(self, name: str) -> Multiset: ...


class ColourParser(Parser):
    """Reads a multiset, or a number or condition in which colours occur."""

    pattern = _TOKEN

    def __init__(self, text: str, names: Names, density: bool) -> None:
        super().__init__(text, names.look_up, density)
        self.names = names
        self.filtered: Domain = ()  # what `@` refers to

    def operand(self) -> Value:
        is_time = self.density and self.token == "x"
        if is_time or (left := self.colour(None)) is None:
            return super().operand()
        if self.token in COMPARISONS:
            return Value(left.compared(self.advance(), self.needed_colour(left.of)))
        is_negated = self.accept("!")
        if not self.accept("in"):
            raise FormatError(f"a colour of {left.of.name} is no number; CN[...] gives its position")
        inside = all_of([left.exists, self.colour_set(left.of).count_at([left])])
        return Value(negated(inside) if is_negated else inside)

    def word(self, name: str) -> Value:
        if self.names.is_multiset(name):
            raise FormatError(f"{name} is a multiset and no number; Card[{name}] counts its tokens")
        if name in self.names.symbols or name.startswith("#"):  # a bracket after it starts a condition
            return self.look_up(name)
        return super().word(name)

    def call(self, name: str) -> Value:
        if name == "CN":
            colour = self.needed_colour(None)
            self.names.folding.require(colour.exists)
            number = colour.ordinal
        elif name == "Card":
            outer, self.filtered = self.filtered, ()
            number, self.filtered = self.names.folding.size(self.multiset(None)), outer
        else:
            return super().call(name)
        self.expect("]")
        return Value(number, number)

    def colour(self, expected: ColourClass | None) -> Colour | None:
        """Read a variable, a colour or a component with its `++` and `--`, if one comes next."""
        if self.accept("@"):
            colour = self.component()
        elif (found := self.names.colour(self.token, expected)) is not None:
            colour = found
            self.advance()
        else:
            return None
        while self.token in ("++", "--"):
            colour = colour.shifted(1 if self.advance() == "++" else -1)
        return colour

    def needed_colour(self, expected: ColourClass | None) -> Colour:
        if (colour := self.colour(expected)) is None:
            if not self.token[:1].isalpha():
                self.refuse()
            raise FormatError(f"there is no colour or variable named {short(self.token)}")
        return colour

    def component(self) -> Colour:
        """Read the rest of `@[1]`, `@C` or `@C[1]`, which counts among the components of the class C."""
        colours = multisets.components(self.filtered)
        if self.token in self.names.classes:
            wanted = self.names.classes[self.advance()]
            colours = [colour for colour in colours if colour.of is wanted]
        position = "0" if len(colours) == 1 else ""
        if self.accept("["):
            position = self.advance()
            self.expect("]")
        if position not in map(str, range(len(colours))):
            raise FormatError(
                "@ must name one component of the tuple that it follows, as in <x, y>[@[0] != c1]"
            )
        return colours[int(position)]

    def colour_set(self, expected: ColourClass | None) -> Multiset:
        """Read one colour, `All`, a class, a static subclass or `Subclass[x]`."""
        if self.accept("All"):
            if expected is None:
                raise FormatError("All has no class here; write the name of the class")
            return multisets.every((expected,))
        if self.accept("Subclass"):
            self.expect("[")
            colour = self.needed_colour(expected)
            self.expect("]")
            (other,) = multisets.components((colour.of,))
            parts = self.names.subclasses[colour.of]
            together = any_of(all_of([colour.among(part), other.among(part)]) for _, part in parts)
            found = multisets.every((colour.of,)).where(together)._replace(defined=colour.exists)
        elif (named := self.names.colour_set(self.token)) is not None:
            self.advance()
            (other,) = multisets.components((named[0],))
            found = multisets.every((other.of,)).where(other.among(named[1]))
        else:
            found = multisets.one(self.needed_colour(expected))
        return found if expected is None else found.within((expected,))

    def element(self, expected: ColourClass | None) -> Multiset:
        """Read a component of a tuple. It is a set, so `x + y` is one token where the two are equal."""
        found = self.colour_set(expected)
        while self.token in ("+", "-"):
            op, other = self.advance(), self.colour_set(found.domain[0])
            found = found.minus(other) if op == "-" else multisets.total([found, other.minus(found)])
            self.check_size(*[term.amount for term in found.terms])
        return found

    def multiset(self, domain: Domain | None) -> Multiset:
        """Read a sum or difference. Without a domain, its first term tells it."""
        with self.nested():
            parts = [self.term(domain)]
            while self.token in ("+", "-"):
                op, term = self.advance(), self.term(parts[0].domain)
                if op == "+":
                    parts.append(term)
                else:
                    parts = [multisets.total(parts).minus(term)]
                    self.check_size(*[term.amount for term in parts[0].terms])
        return multisets.total(parts)

    def term(self, domain: Domain | None) -> Multiset:
        if self.names.is_multiset(self.token):
            found = self.names.named_multiset(self.advance())
        elif self.token == "(" and self.opens_multiset():
            self.advance()
            found = self.multiset(domain)
            self.expect(")")
        else:
            count = ONE if self.token in ("<", "[") else self.operation(SUM).whole
            condition = self.condition(())
            found = self.product(domain).scaled(count).where(condition)
        return found.where(self.condition(found.domain))

    def opens_multiset(self) -> bool:
        """Tell `(<x> + <y>)` from the count in `(N + 1)<x>`."""
        round_, square = 1, 0
        for token in self.ahead():
            steps = _DEPTHS.get(token, (0, 0))
            round_, square = round_ + steps[0], square + steps[1]
            if not round_ or token == "when":
                break
            if not square and (token == "<" or self.names.is_multiset(token)):
                return True
        return False

    def condition(self, filtered: Domain) -> Expr:
        """Read a condition in square brackets, if one comes next."""
        if not self.accept("["):
            return ONE
        outer, self.filtered = self.filtered, filtered
        condition, self.filtered = self.closed("]").real, outer
        return condition

    def product(self, domain: Domain | None) -> Multiset:
        if self.token != "<":
            raise FormatError("a coloured place takes tuples in angle brackets, such as <x> or 2<All>")
        parts: list[Multiset] = []
        while self.accept("," if parts else "<"):
            if domain is not None and len(parts) == len(domain):
                raise FormatError(f"a tuple has more components than {spell(domain)}")
            parts.append(self.element(None if domain is None else domain[len(parts)]))
        self.expect(">")
        return multisets.tuples(parts)
