"""What is written for pm4py, and what it would read as another net."""

from collections.abc import Mapping

from petrigsmp.common.errors import quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.formats.pnml.distributions import in_pm4py
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import constant
from petrigsmp.net.net import Net


def stochastic_blocks(net: Net, params: Mapping[str, float]) -> dict[str, list[str]]:
    """Return the lines of each event's StochasticPetriNet block, or none if pm4py lacks some timing."""
    blocks, silent = {}, net.silent
    for name, event in net.events.items():
        found = in_pm4py(event.delay, params)
        is_plain = constant(event.speed) == constant(event.servers) == 1 and event.first is None
        if found is None or not is_plain or not is_fixed(event.weight, params) or event.weight.uses("time"):
            return {}
        properties = {
            "distributionType": found[0],
            "distributionParameters": ";".join(map(repr, found[1])),
            "priority": str(int(event.immediate)),
            "invisible": str(name in silent).lower(),
            "weight": repr(evaluate(event.weight, params)),
        }
        blocks[name] = [
            '<toolspecific tool="StochasticPetriNet" version="0.2">',
            *[f'  <property key="{key}">{value}</property>' for key, value in properties.items() if value],
            "</toolspecific>",
        ]
    return blocks


def warn_of_another_net(net: Net, params: Mapping[str, float]) -> None:
    """Name what decides whether an event is enabled, and pm4py would not see."""
    bounded: dict[str, None] = {}
    weighted, idle = [], []
    for name, event in net.events.items():
        for place, change in outcomes(event)[0].items():
            if change.could_pass(net.places[place]):
                bounded[place] = None
        if any(evaluate(count, params) != 1 for count in event.inhibitors.values()):
            weighted.append(name)
        if constant(event.servers) is None and not is_fixed(event.servers, params):
            idle.append(name)
    ignored = {
        "the capacity of": list(bounded),
        "the weight of an inhibitor arc to": weighted,
        "that the servers can be 0 at": idle,
    }
    if parts := [f"{what} {quoted(names)}" for what, names in ignored.items() if names]:
        warn(f"pm4py would read this file as another net: it ignores {', and '.join(parts)}")
