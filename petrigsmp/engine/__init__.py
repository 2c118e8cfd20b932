"""Running nets: lowering them to tables, the compiled kernel, and what a run returns."""

from petrigsmp.engine.clock_readings import Clock
from petrigsmp.engine.decisions.policies import environment
from petrigsmp.engine.run import Run
from petrigsmp.engine.simulation import Simulation, simulate
from petrigsmp.engine.sojourn_times import Stays
from petrigsmp.engine.trace import Trace

__all__ = ["Clock", "Run", "Simulation", "Stays", "Trace", "environment", "simulate"]
