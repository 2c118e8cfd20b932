"""The former names of modules, by which pickles of earlier releases ask for their classes."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "net.errors": "common.errors",
    "net.delays.families": "net.delays.parametric",
    "net.delays.choices": "net.delays.mixtures",
    "net.scipy_delay": "net.delays.scipy_stats",
    "engine.readings": "engine.clock_readings",
    "engine.stays": "engine.sojourn_times",
    "estimate.likelihood.derivatives": "estimate.gradients.result",
    "estimate.likelihood.fitting": "estimate.fitting.main",
    "estimate.likelihood.rare": "estimate.rare_events.main",
    "exact.classes": "exact.classification",
    "exact.semiflows": "exact.structure.semiflows",
}


class MovedModules:
    """An import hook that answers a former name with the module that now holds its classes."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "petrigsmp" and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module("petrigsmp." + MOVED[module.__name__.partition(".")[2]])
