"""The events that a model's reactions become."""

from collections import Counter
from typing import Any

from petrigsmp.common.errors import FormatError, listed, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.sbml.laws import directions, may_be_negative, needs
from petrigsmp.formats.sbml.symbols import Symbols, multiplied
from petrigsmp.formats.sbml.times import Times
from petrigsmp.net.arguments import is_count
from petrigsmp.net.delays import Exponential
from petrigsmp.net.expr import Expr, binary
from petrigsmp.net.syntax.printer import format_number


def changed_species(symbols: Symbols, references: Any) -> list[Any]:
    """Return those of some reactants or products whose amounts the reaction changes."""
    changed = []
    for reference in references:
        if symbols.kind(name := reference.getSpecies()) != "species":
            raise FormatError(f"{name!r} is not a species")
        species = symbols.elements[name]
        if species.getBoundaryCondition():
            continue
        if species.getConstant() or name in symbols.rules:
            raise FormatError(
                f"it changes {name!r}, which is constant or has a rule, but is no boundary species"
            )
        if factor := species.getConversionFactor() or symbols.model.getConversionFactor():
            raise FormatError(f"{name!r} has the conversionFactor {factor!r}, which is not supported")
        changed.append(reference)
    return changed


class Reactions:
    """Adds reactions to a net, and notes where it had to interpret them."""

    def __init__(self, symbols: Symbols, times: Times) -> None:
        self.symbols, self.times, self.net = symbols, times, times.net
        self.split: list[str] = []
        self.one_way: list[str] = []
        self.held_back: list[str] = []

    def add(self, reaction: Any) -> None:
        symbols, name, label = self.symbols, reaction.getId(), label_of(reaction)
        if reaction.isSetFast() and reaction.getFast():
            raise FormatError("a fast reaction is always at equilibrium, which has no stochastic meaning")
        law = multiplied(self.times.stepped(symbols.value(name)), symbols.per_unit)
        given = reaction.getKineticLaw()
        if given.getTimeUnits() not in ("", "time") or given.getSubstanceUnits() not in ("", "substance"):
            raise FormatError("timeUnits and substanceUnits of its own on a kinetic law are not supported")
        taken, varying = self._side(reaction.getListOfReactants())
        if varying:
            raise FormatError(f"the stoichiometry of the reactant {min(varying)!r} must be a number")
        made, varying = self._side(reaction.getListOfProducts())
        both = self._directions(name, law, taken, made) if reaction.getReversible() else None
        if varying and (both or varying.keys() & taken.keys()):
            raise FormatError(f"{min(varying)!r} is taken too, so its stoichiometry must be fixed")
        self._event(name, both[0] if both else law, taken, made, varying, label)
        if both:
            self._event(self.times.new_name(f"{name}_reverse"), both[1], made, taken, {}, None)

    def _side(self, references: Any) -> tuple[Counter[str], dict[str, Expr]]:
        """Return the stoichiometries that are numbers, and those that are formulas."""
        symbols = self.symbols
        counts, formulas = Counter[str](), dict[str, Expr]()
        for reference in changed_species(symbols, references):
            name = reference.getSpecies()
            count = (
                symbols.value(reference.getId()) if reference.isSetId() else symbols.stoichiometry(reference)
            )
            if count.names or count.uses("time"):
                formulas[name] = binary("+", formulas[name], count) if name in formulas else count
            elif is_count(number := evaluate(count, {})):
                counts[name] += int(number)
            else:
                raise FormatError(
                    f"the stoichiometry of {name!r} is {format_number(number)}, which is not a count"
                )
        return +counts, formulas

    def _lacking(self, law: Expr, counts: Counter[str]) -> list[str]:
        """Return the species without which a law may still not be 0."""
        return [name for name, count in counts.items() if not needs(law, name, count, self.symbols.params)]

    def _directions(self, name: str, law: Expr, taken: Counter[str], made: Counter[str]) -> Any:
        """Return the two laws of a reversible reaction, or None if it only runs forward."""
        both = directions(law, taken, self.symbols.params)
        runs_forward = not self._lacking(law, taken - made)  # then a negative value is sure to be a fault
        if both and not (runs_forward and self._lacking(both[1], made - taken)):
            self.split.append(name)
            return both
        if may_be_negative(law, taken, self.symbols.params):
            if not runs_forward:
                raise FormatError(
                    "it is reversible, but its law is no difference of a forward and a reverse rate; "
                    "write it as two reactions"
                )
            self.one_way.append(name)
        return None

    def _event(
        self,
        name: str,
        law: Expr,
        taken: Counter[str],
        made: Counter[str],
        varying: dict[str, Expr],
        label: str | None,
    ) -> None:
        # An arc from a species that is given back would add a condition, unless the law has that already.
        lacking = self._lacking(law, taken)
        spared = Counter({key: count for key, count in (taken & made).items() if key in lacking})
        taken, made = taken - spared, made - spared
        self.held_back += [f"{name!r} without {key!r}" for key in self._lacking(law, taken)[:1]]
        outputs = {
            **made,
            **{key: count + made[key] if made[key] else count for key, count in varying.items()},
        }
        if any(node.uses("time") for node in _jumps(law)):
            raise FormatError("its law jumps in time, other than at a comparison of the time with a level")
        delay = self.times.hazard(law) if law.uses("time") else Exponential(rate=law)
        self.net.event(name, delay, inputs=taken, outputs=outputs, label=label)

    def report(self) -> None:
        if self.split:
            warn(
                f"reversible reactions are split into the two terms of their laws: {quoted(self.split)}; "
                "each second event is named like its reaction, with _reverse"
            )
        if self.one_way:
            warn(
                f"reversible reactions with no reverse term only run forward: {quoted(self.one_way)}; "
                "a negative rate will be an error"
            )
        if self.held_back:
            warn(
                "a reaction does not fire while it lacks the molecules that it takes, although these kinetic "
                f"laws may not be 0 then: {listed(self.held_back)}"
            )


def label_of(element: Any) -> str | None:
    return element.getName() if element.getName() not in ("", element.getId()) else None


def _jumps(law: Expr) -> list[Expr]:
    steps = ("floor", "ceil", "%", "<", "<=", ">", ">=", "==", "!=")
    return [node for node in law.walk() if getattr(node, "op", "") in steps]
