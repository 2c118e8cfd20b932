"""Reading an SBML model as a net."""

import math
from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import FormatError, listed, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.sbml.amounts import ADVICE, PER_UNIT, choose_scale, is_whole, rounded
from petrigsmp.formats.sbml.events import add_events
from petrigsmp.formats.sbml.reactions import Reactions, changed_species, label_of
from petrigsmp.formats.sbml.source import Source
from petrigsmp.formats.sbml.symbols import Symbols, multiplied
from petrigsmp.formats.sbml.times import Times
from petrigsmp.formats.xml.document import Document, choose_net
from petrigsmp.net.expr import Name
from petrigsmp.net.net import Net


def read_sbml(document: Document, params: Mapping[str, float], name: str | None) -> Net:
    """Return the net of an SBML file."""
    source = Source(document)
    model = source.model
    title = model.getName() or model.getId()
    choose_net([(title, model)], name, {model.getId(): model})
    if not 0 < params.get(PER_UNIT, 1) < math.inf:
        raise FormatError(f"{PER_UNIT} must be finite and above 0, not {params[PER_UNIT]}")
    net, symbols = Net(title), Symbols(source, params)
    reacting = _reacting(symbols)
    choose_scale(symbols, list(reacting.values()))
    _add_params(net, symbols)
    _add_places(net, symbols, reacting)
    times = Times(net, symbols.params, symbols.elements)
    reactions = Reactions(symbols, times)
    for reaction in model.getListOfReactions():
        with source.at(reaction):
            reactions.add(reaction)
    add_events(symbols, times)
    _add_definitions(net, symbols, times)
    reactions.report()
    if model.getNumConstraints():
        warn("the model's constraints are not checked; give one as stop= to end a run where it fails")
    return net


def _reacting(symbols: Symbols) -> dict[str, Any]:
    """Return the species that reactions change, which are the ones that must be whole."""
    found: dict[str, Any] = {}
    for reaction in symbols.model.getListOfReactions():
        with symbols.source.at(reaction):
            for side in (reaction.getListOfReactants(), reaction.getListOfProducts()):
                found |= {
                    x.getSpecies(): symbols.elements[x.getSpecies()] for x in changed_species(symbols, side)
                }
    return found


def _add_params(net: Net, symbols: Symbols) -> None:
    for name in symbols.elements:
        kind = symbols.kind(name)
        if kind == "reaction" or (kind in ("compartment", "parameter") and symbols.has_value(name)):
            symbols.value(name)
    for name, value in symbols.params.items():
        net.param(name, value)
    for name in symbols.given:
        if name in symbols.elements and name not in net.params:
            raise FormatError(f"{name!r} changes during a run, so it is no parameter of the net")
        if name not in net.params:
            raise FormatError(f"the net has no parameter named {name!r}{suggestion(name, net.params)}")


def _add_places(net: Net, symbols: Symbols, reacting: Mapping[str, Any]) -> None:
    inexact = []
    for name in filter(symbols.is_place, symbols.elements):
        element = symbols.elements[name]
        with symbols.source.at(element):
            if is_species := symbols.kind(name) == "species":
                _check_species(symbols, element)
                start = multiplied(symbols.initial_amount(element), symbols.per_unit)
            else:
                start = symbols.value(name, True)
            amount, is_exact = evaluate(start, symbols.params), is_whole(start, symbols.params, net)
            is_fixed_count = is_species and name not in symbols.assigned and not start.names and is_exact
            is_real = name not in reacting and not (is_fixed_count and 0 <= amount < 2**53)
            if not is_real and not 0 <= amount < 2**53:
                raise FormatError(f"its initial amount of {amount:g} is not a count from 0 to 2**53 - 1")
            if not is_real and not is_exact:
                inexact.append(f"{name!r} from {amount:.10g} to {math.floor(amount + 0.5)}")
            tokens = start if is_real else rounded(start, symbols.params, net)
            net.place(name, tokens, real=is_real, label=label_of(element))
    if inexact:
        warn(f"initial amounts are rounded to whole molecules: {listed(inexact)}; {ADVICE}")


def _check_species(symbols: Symbols, species: Any) -> None:
    if species.getSpatialSizeUnits() not in ("", "volume", "area", "length"):
        raise FormatError("spatialSizeUnits of its own are not supported")
    if species.getConstant():
        size = symbols.size(species.getId())
        if size.uses("time") or any(name not in symbols.params for name in size.names):
            raise FormatError("a constant concentration in a compartment whose size changes is not supported")


def _add_definitions(net: Net, symbols: Symbols, times: Times) -> None:
    """Let questions name what rules and initial assignments define, and report what rules do."""
    definitions = {}
    for name in (*symbols.rules, *symbols.starts):
        if not symbols.is_place(name) and name not in net.params:
            with symbols.source.at(symbols.elements[name]):
                definitions[name] = times.stepped(symbols.content(name, symbols.value(name)))
    if not definitions:
        return
    net._annotations["definitions"] = definitions
    measured = {name: x for name, x in definitions.items() if name in symbols.rules and not x.uses("time")}
    if measured := {name: x for name, x in measured.items() if not net.places.keys().isdisjoint(x.names)}:
        for name, expr in ({x: Name(x) for x in net.places if x in symbols.elements} | measured).items():
            net.measure(name, expr)
