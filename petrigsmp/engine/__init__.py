"""Running nets: lowering them to tables, the compiled kernel, and what a run returns."""

from petrigsmp.engine import replay as _replay  # noqa: F401  (gives Trace its replay)
from petrigsmp.engine.clock_readings import Clock as Clock
from petrigsmp.engine.decisions.main import environment as environment
from petrigsmp.engine.run import Run as Run
from petrigsmp.engine.simulation import Simulation as Simulation
from petrigsmp.engine.simulation import simulate as simulate
from petrigsmp.engine.sojourn_times import Stays as Stays
from petrigsmp.engine.trace import Trace as Trace
