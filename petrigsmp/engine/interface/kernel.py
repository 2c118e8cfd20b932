"""What the compiled code of an extension may call and read: rules, clocks, distributions and tables."""

from petrigsmp.engine.kernel.clocks.calendar import scheduled
from petrigsmp.engine.kernel.clocks.general import held_arguments, rewind
from petrigsmp.engine.kernel.clocks.servers import age_of, fall_due, station_of
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.clocks.timers import timer_due
from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT, arguments_of, evaluate
from petrigsmp.engine.kernel.loop import advance
from petrigsmp.engine.kernel.main import ADVANCE, REPLICATE, START_PROBES, replicate
from petrigsmp.engine.kernel.model import (
    DISCARD,
    FOLLOW,
    GENERAL,
    IMMEDIATE,
    JOINT,
    KEEP,
    NONE,
    REPEAT,
    RESTART,
    SCHEDULED,
    STOP,
    Component,
    Law,
    Model,
)
from petrigsmp.engine.kernel.requests import MORE_CLOCKS, ask
from petrigsmp.engine.kernel.rules import (
    apply_outcome,
    apply_shifts,
    detail_of,
    is_enabled,
    rate_of,
    weigh_cases,
)
from petrigsmp.engine.kernel.sampling.distributions import (
    BINOMIAL,
    DETERMINISTIC,
    ERLANG,
    EXPONENTIAL,
    EXPONENTIAL_BY_MEAN,
    GAMMA,
    LOG_NORMAL,
    NORMAL,
    PARETO,
    POSITIVE_NORMAL,
    SCIPY,
    TABLE,
    TRIANGULAR,
    UNIFORM,
    WEIBULL,
    component_hazard,
    is_counting,
)
from petrigsmp.engine.kernel.sampling.laws import (
    check_arguments,
    copy_arguments,
    hazard,
    invert,
    is_mixture,
    sample,
    total_weight,
)
from petrigsmp.engine.kernel.sampling.special_functions import inverse_log_normal_cdf, log_normal_cdf
from petrigsmp.engine.kernel.sampling.streams import CLOCKS, exponential, key_run, seed_stream, uniform
from petrigsmp.engine.kernel.schedules import change_schedules, next_change
from petrigsmp.engine.kernel.start import begin, branch, set_marking, set_place
from petrigsmp.engine.kernel.state import (
    GOING,
    MAX_FIRINGS,
    SAME_INSTANT,
    STALLED,
    STOPPED,
    State,
    Station,
    Stream,
)
from petrigsmp.engine.kernel.statistics.distributions import MOST_VALUES
from petrigsmp.engine.kernel.statistics.measures import value_of
from petrigsmp.engine.kernel.statistics.probes import start_probes
from petrigsmp.engine.kernel.statistics.sojourns import BINS
