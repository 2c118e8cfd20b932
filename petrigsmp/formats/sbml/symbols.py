"""What each id of a model stands for, during a run and at its start."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from petrigsmp.common.errors import FormatError, suggestion
from petrigsmp.formats.sbml.mathml import TIME, Lookup, Translator
from petrigsmp.formats.sbml.source import Source
from petrigsmp.net import fn
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Name, constant


class Symbols:
    """The ids of a model. An id is a place if it is a species or an event assigns it, unless it has a rule.

    Attributes
    ----------
    params
        The values of the parameters that have been met, with the caller's in place of the file's.
    per_unit
        The molecules in one unit of substance.
    """

    def __init__(self, source: Source, given: Mapping[str, float]) -> None:
        model = self.model = source.model
        self.source, self.given, self.translator = source, given, Translator(source)
        self.params: dict[str, float] = {}
        self.per_unit: Expr = ONE
        self.elements: dict[str, Any] = {}
        for element in _with_values(model):
            if self.elements.setdefault(element.getId(), element) is not element:
                raise source.at(element).error("another element has the same id")
        for rule in model.getListOfRules():
            if not rule.isAssignment():
                kind = "a rate rule" if rule.isRate() else "an algebraic rule"
                raise source.at(rule).error(
                    f"{kind} belongs to a deterministic model, and is not supported; write it as reactions"
                )
        self.rules = self._by_variable(model.getListOfRules())
        self.starts = self._by_variable(model.getListOfInitialAssignments())
        self.assigned = {
            name
            for event in model.getListOfEvents()
            for name in self._by_variable(event.getListOfEventAssignments())
        }
        for name in self.rules:
            if name in self.assigned or name in self.starts:
                raise source.at(self.rules[name]).error("an event or an initial assignment sets it too")
        self._uses = Counter(x.getId() for r in model.getListOfReactions() for x in _local_parameters(r))
        self._known: dict[tuple[str, bool], Expr | None] = {}

    def _by_variable(self, setters: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for setter in setters:
            with self.source.at(setter):
                if self.kind(name := setter.getId()) == "reaction":
                    raise FormatError("a reaction cannot be assigned")
                if name in found:
                    raise FormatError("it is given twice")
            if setter.isSetMath():  # without one it has no effect
                found[name] = setter
        return found

    def kind(self, name: str) -> str:
        """Return the name of the element that has an id, such as "species"."""
        if name not in self.elements:
            raise FormatError(f"nothing with a value has the id {name!r}{suggestion(name, self.elements)}")
        return self.elements[name].getElementName()

    def is_place(self, name: str) -> bool:
        return name not in self.rules and (name in self.assigned or self.kind(name) == "species")

    def count_in(self, per_unit: Expr) -> None:
        """Set the molecules in one unit of substance."""
        self.per_unit, self._known = per_unit, {}

    def formula(self, holder: Any, at_start: bool = False) -> Expr:
        """Return a formula in places and parameters, or its value at the start in parameters alone."""
        return self.translator.formula(holder, self._lookup(at_start))

    def value(self, name: str, at_start: bool = False) -> Expr:
        """Return what an id means in a formula. For a species that may be its concentration."""
        if name == TIME:
            return ZERO if at_start else fn.time()
        key, kind = (name, at_start), self.kind(name)
        if key not in self._known:
            self._known[key] = None
            with self.source.at(self.elements[name]):
                self._known[key] = self._define(name, kind, at_start)
        if (value := self._known[key]) is None:
            raise FormatError(f"{name!r} is defined by way of itself")
        return value

    def _lookup(self, at_start: bool) -> Lookup:
        return lambda name: self.value(name, at_start)

    def _define(self, name: str, kind: str, at_start: bool) -> Expr:
        element = self.elements[name]
        if name in self.rules:
            return self.formula(self.rules[name], at_start)
        if kind == "reaction":
            return self._law(element, at_start)
        if self.is_place(name) and not at_start:
            return _divided(_divided(Name(name), self.scale(name)), self.size(name))
        if name in self.given and not self.is_place(name):
            return self._param(name, math.nan)
        if name in self.starts:
            start = self.formula(self.starts[name], True)
            is_number = constant(start) is not None and kind != "speciesReference" and not self.is_place(name)
            return self._param(name, start.value) if is_number else start  # type: ignore[attr-defined]
        if kind == "species":
            return self._initial_value(element)
        if kind == "speciesReference":
            return self.stoichiometry(element, at_start)
        if kind == "compartment":
            number = element.getSize() if element.isSetSize() else math.nan
        else:
            number = _number(element)
        return _known(number, "value") if self.is_place(name) else self._param(name, number)

    def _param(self, name: str, number: float) -> Expr:
        self.params[name] = self.given.get(name, number)
        if math.isnan(self.params[name]):
            raise FormatError(f"{name!r} has no value; give it one with params=")
        return Name(name)

    def _law(self, reaction: Any, at_start: bool) -> Expr:
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise FormatError("it has no kinetic law")
        own = {x.getId(): x for x in _local_parameters(reaction)}
        if len(own) < len(_local_parameters(reaction)):
            raise FormatError("two of its local parameters have the same id")

        def lookup(name: str) -> Expr:
            if name not in own:
                return self.value(name, at_start)
            is_shared = name in self.elements or self._uses[name] > 1
            return self._param(f"{reaction.getId()}.{name}" if is_shared else name, _number(own[name]))

        return self.translator.formula(reaction.getKineticLaw(), lookup)

    def stoichiometry(self, reference: Any, at_start: bool = False) -> Expr:
        """Return what a reactant or product says itself, whatever may be assigned to its id."""
        if reference.isSetStoichiometryMath():
            return self.formula(reference.getStoichiometryMath(), at_start)
        return _known(reference.getStoichiometry(), f"stoichiometry for {reference.getSpecies()!r}")

    def _initial_value(self, species: Any) -> Expr:
        if not species.isSetInitialConcentration():
            return _divided(self.initial_amount(species), self.size(species.getId(), True))
        if self._stands_for_amount(species):
            return self.initial_amount(species)
        return _known(species.getInitialConcentration(), "initial concentration")

    def initial_amount(self, species: Any) -> Expr:
        """Return how much there is of a species at the start, in units of substance."""
        name = species.getId()
        if name in self.starts or name in self.rules:
            return multiplied(self.value(name, True), self.size(name, True))
        if species.isSetInitialConcentration():
            concentration = _known(species.getInitialConcentration(), "initial concentration")
            return multiplied(concentration, self.value(species.getCompartment(), True))
        return _known(
            species.getInitialAmount() if species.isSetInitialAmount() else math.nan, "initial amount"
        )

    def _stands_for_amount(self, species: Any) -> bool:
        if self.kind(species.getCompartment()) != "compartment":
            raise FormatError(f"{species.getCompartment()!r} is not a compartment")
        dimensions = self.elements[species.getCompartment()].getSpatialDimensionsAsDouble()
        return species.getHasOnlySubstanceUnits() or dimensions == 0

    def size(self, name: str, at_start: bool = False) -> Expr:
        """Return the size of the compartment if an id stands for a concentration, and else 1."""
        element = self.elements[name]
        if self.kind(name) != "species" or self._stands_for_amount(element):
            return ONE
        return self.value(element.getCompartment(), at_start)

    def scale(self, name: str) -> Expr:
        return self.per_unit if self.kind(name) == "species" else ONE

    def content(self, name: str, value: Expr) -> Expr:
        """Return what a place holds when its id has a value in formulas."""
        return multiplied(multiplied(value, self.size(name)), self.scale(name))

    def has_value(self, name: str) -> bool:
        """Tell whether a compartment or parameter has a value, which it need not if nothing reads it."""
        element = self.elements[name]
        is_set: Callable[[], bool] = (
            element.isSetSize if self.kind(name) == "compartment" else element.isSetValue
        )
        return is_set() or any(name in table for table in (self.given, self.rules, self.starts))


def _with_values(model: Any) -> Iterator[Any]:
    yield from (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
    for reaction in model.getListOfReactions():
        yield reaction
        yield from (x for x in (*reaction.getListOfReactants(), *reaction.getListOfProducts()) if x.isSetId())


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(k) for k in range(law.getNumParameters())]


def _number(parameter: Any) -> float:
    return parameter.getValue() if parameter.isSetValue() else math.nan


def _known(number: float, what: str) -> Expr:
    if math.isnan(number):
        raise FormatError(f"it has no {what}")
    return Const(number + 0.0)


def multiplied(value: Expr, factor: Expr) -> Expr:
    return value if constant(factor) == 1 or constant(value) == 0 else value * factor


def _divided(value: Expr, divisor: Expr) -> Expr:
    return value if constant(divisor) == 1 else value / divisor
