"""Stochastic Petri nets with the semantics of generalized semi-Markov processes."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from petrigsmp.common import source_stamps as _source_stamps  # noqa: F401  (before any code that is compiled)
from petrigsmp.common.errors import AnalysisError, Error, FormatError, NetError, SimulationError
from petrigsmp.common.moved_modules import MovedModules
from petrigsmp.net import fn
from petrigsmp.net.delays import (
    Binomial,
    Crossing,
    Decision,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Geometric,
    Hazard,
    Immediate,
    LogNormal,
    Mixture,
    Normal,
    Pareto,
    Poisson,
    Timetable,
    Triangular,
    Uniform,
    Weibull,
)
from petrigsmp.net.edges import Edge
from petrigsmp.net.families.indices import Index, Relation
from petrigsmp.net.fluid import fluid
from petrigsmp.net.measures import (
    Count,
    Distribution,
    Episodes,
    Final,
    HittingTime,
    Integral,
    Maximum,
    Mean,
    Reached,
    Sojourn,
    Tally,
    Throughput,
)
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Param, Place
from petrigsmp.net.parts.part import Part
from petrigsmp.net.tokens.types import Token

if TYPE_CHECKING:
    from petrigsmp.engine import *  # noqa: F403
    from petrigsmp.estimate import *  # noqa: F403
    from petrigsmp.exact import *  # noqa: F403
    from petrigsmp.formats import *  # noqa: F403
    from petrigsmp.view import *  # noqa: F403

__version__ = "0.2.0"

sys.meta_path.append(MovedModules())

# The layers above `net` bring in heavy libraries, so each is imported when one of its names is first used.
_LAYERS = {
    "engine": ["Clock", "Run", "Simulation", "Stays", "Trace", "environment", "simulate"],
    "formats": ["example", "from_networkx", "read", "workflow", "write"],
    "estimate": [
        "Comparison",
        "Estimate",
        "Fit",
        "Gradient",
        "HittingEstimate",
        "Interrupted",
        "Results",
        "Selection",
        "Sweep",
        "compare",
        "fit",
        "gradient",
        "log_likelihood",
        "rare_event",
        "replicate",
        "steady_state",
        "sweep",
    ],
    "exact": [
        "Classification",
        "Invariants",
        "Reachability",
        "Solution",
        "classify",
        "invariants",
        "reachability",
        "solve",
    ],
    "view": ["animate", "draw", "plot"],
}

__all__ = [
    "AnalysisError",
    "Binomial",
    "Case",
    "Count",
    "Crossing",
    "Decision",
    "Deterministic",
    "Discrete",
    "Distribution",
    "Edge",
    "Empirical",
    "Episodes",
    "Erlang",
    "Error",
    "Event",
    "Exponential",
    "Final",
    "FormatError",
    "Gamma",
    "Geometric",
    "Hazard",
    "HittingTime",
    "Immediate",
    "Index",
    "Integral",
    "LogNormal",
    "Maximum",
    "Mean",
    "Mixture",
    "Net",
    "NetError",
    "Normal",
    "Param",
    "Pareto",
    "Part",
    "Place",
    "Poisson",
    "Reached",
    "Relation",
    "SimulationError",
    "Sojourn",
    "Tally",
    "Throughput",
    "Timetable",
    "Token",
    "Triangular",
    "Uniform",
    "Weibull",
    "fluid",
    "fn",
]
__all__ += [name for names in _LAYERS.values() for name in names]


def __getattr__(name: str) -> Any:
    for layer, names in _LAYERS.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"{__name__}.{layer}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
