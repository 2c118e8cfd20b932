"""What the Python side of a method may use: options, lowering, the machine, its host, and results."""

from petrigsmp.engine.clock_readings import Clock, Readings
from petrigsmp.engine.decisions.policies import machine_for
from petrigsmp.engine.faults import event_names, located
from petrigsmp.engine.host import Host
from petrigsmp.engine.lower.columns import Column, columns_of
from petrigsmp.engine.lower.formulas import busy_servers, conditions, pooled_rate
from petrigsmp.engine.lower.laws import flatten
from petrigsmp.engine.lower.net import Lowered, grouped, lower
from petrigsmp.engine.lower.operations import checked, is_boolean
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.engine.lower.questions import Questions, default_measures
from petrigsmp.engine.machine import REASONS, Machine
from petrigsmp.engine.measure_formulas import columns_read, divisors, formula_slopes, formula_value
from petrigsmp.engine.options import (
    NO_LIMIT,
    Options,
    check_options,
    check_params,
    check_seed,
    check_time,
    check_whole,
    refuse_leaping,
)
from petrigsmp.engine.run import Run
from petrigsmp.engine.shares import Shares, final_shares, shares_by_value
from petrigsmp.engine.simulation import check_ending, run_to_end
from petrigsmp.engine.sojourn_times import (
    FIFO,
    Stays,
    Tallied,
    histogram_of,
    quantile_note,
    warn_of_overtaking,
)
from petrigsmp.engine.trace import Trace
from petrigsmp.engine.trace_tables import logged_types
