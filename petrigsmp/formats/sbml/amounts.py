"""From amounts of substance to whole numbers of molecules."""

from collections.abc import Mapping
from typing import Any

from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.sbml.mathml import AVOGADRO
from petrigsmp.formats.sbml.symbols import Symbols
from petrigsmp.net import fn
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.expr import Const, Expr, Name, Op, constant
from petrigsmp.net.net import Net

PER_UNIT = "molecules_per_unit"
ADVICE = f'params={{"{PER_UNIT}": ...}} says how many molecules one unit of substance is'
_MOST_MOLECULES = 1e12


def choose_scale(symbols: Symbols, reacting: list[Any]) -> None:
    """Take a unit of substance as one molecule, unless the caller or the file's moles say otherwise."""
    if PER_UNIT in symbols.elements:
        return
    per_unit = symbols.given.get(PER_UNIT) or _by_units(symbols, reacting)
    if per_unit is not None:
        symbols.params[PER_UNIT] = per_unit
        symbols.count_in(Name(PER_UNIT))


def _by_units(symbols: Symbols, reacting: list[Any]) -> float | None:
    model, amounts = symbols.model, []
    for species in reacting:
        with symbols.source.at(species):
            amounts.append(evaluate(symbols.initial_amount(species), symbols.params))
    default = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    units = {species.getSubstanceUnits() or default for species in reacting}
    moles = {_moles(model, unit) for unit in units}
    per_unit, most = min(moles) * AVOGADRO if len(moles) == 1 else 0, max(amounts, default=0)
    if 0 < most < 0.5 and 1 <= most * per_unit < _MOST_MOLECULES:
        warn(
            f"the amounts are tiny in moles, so they are converted to molecules: {PER_UNIT} is {per_unit:.6g}"
        )
        return per_unit
    is_declared = units != {"substance"} or model.getUnitDefinition("substance") is not None
    if is_declared and any(moles):
        warn(f"the amounts are in units of moles, but each unit is read as one molecule; {ADVICE}")
    return None


def _moles(model: Any, name: str) -> float:
    """Return how many moles a unit is, or 0 if it is of another kind."""
    definition = model.getUnitDefinition(name)
    if definition is None:
        return float(name in ("mole", "substance"))
    units = list(definition.getListOfUnits())
    if len(units) != 1 or not units[0].isMole() or not abs(units[0].getScale()) < 300:
        return 0.0
    return units[0].getMultiplier() * 10.0 ** units[0].getScale()


def is_whole(amount: Expr, params: Mapping[str, float], net: Net) -> bool:
    """Tell whether an amount is sure to be whole, but for the rounding of floats."""
    if (value := value_or(amount, params, None)) is not None:
        return abs(value - round(value, 0)) <= 1e-12 * abs(value)
    return _is_exactly_whole(amount, params, net)


def _is_exactly_whole(amount: Expr, params: Mapping[str, float], net: Net) -> bool:
    if isinstance(amount, Op):
        if amount.op in ("+", "-", "*", "neg", "abs", "min", "max", "where"):
            return all(_is_exactly_whole(x, params, net) for x in amount.args[amount.op == "where" :])
        return amount.op in ("floor", "ceil")
    if isinstance(amount, Name) and amount.name in net.places:
        return not net.places[amount.name].real
    return value_or(amount, params, 0.5).is_integer()


def rounded(amount: Expr, params: Mapping[str, float], net: Net) -> Expr:
    """Return the whole number nearest to an amount."""
    if _is_exactly_whole(amount, params, net):
        return amount
    nearest = fn.floor(amount + 0.5)
    return nearest if constant(amount) is None else Const(evaluate(nearest, {}))
