"""The value of each kind of measure, the warm-up, and the samples."""

import math

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import (
    CONSTANT,
    COUNT,
    DISTRIBUTION,
    EPISODES,
    FINAL,
    HITTING_TIME,
    INTEGRAL,
    MAXIMUM,
    MEAN,
    NONE,
    REACHED,
    SOJOURN,
    STOP,
    THROUGHPUT,
)
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.distributions import clear_distribution, list_shares
from petrigsmp.engine.kernel.statistics.probes import unsettle
from petrigsmp.engine.kernel.statistics.sojourns import clear_stays, pool_stays, stay_quantile
from petrigsmp.jit import cold, kernel


@kernel
def _low_of(s: State, time: float) -> float:
    """Return what rounding took from a time: nothing if it was given, and so is not that of a firing."""
    return s.now_low if time == s.now else 0.0


@kernel
def _time_since(s: State, start: float, start_low: float) -> float:
    return difference(s.time, _low_of(s, s.time), start, start_low)


@cold
def restart_statistics(s: State, time: float) -> None:
    """Forget all that was measured, and measure from this time on."""
    s.origin, s.origin_low = time, _low_of(s, time)
    for i in range(s.n_cells):
        s.cells[i].area, s.cells[i].since, s.cells[i].since_low = 0.0, time, s.origin_low
    for e in range(s.n_events):
        s.counts[e] = 0
    for line in range(s.n_lines):
        clear_stays(s, line)
    for index in range(s.n_distributions):
        clear_distribution(s, index)
    s.n_unsettled = s.undecided = 0
    for m in range(s.n_measures):
        kind, verdict = s.measures[m].kind, s.verdicts[m]
        verdict.value = 0.0 if kind in (REACHED, EPISODES) else -math.inf if kind == MAXIMUM else math.nan
        verdict.decided = verdict.queued = False
        s.undecided += kind in (REACHED, HITTING_TIME)
        if kind in (MAXIMUM, REACHED, HITTING_TIME, STOP, EPISODES):
            unsettle(s, m)


@cold
def settle(s: State) -> None:
    """Show the marking, in which nothing more is due, to the measures that it may matter to."""
    for i in range(s.n_unsettled):
        m = s.unsettled[i]
        measure, verdict = s.measures[m], s.verdicts[m]
        verdict.queued = False
        value = s.cells[measure.subject].value
        if measure.kind == STOP:
            s.stopped = value != 0
        elif measure.kind == MAXIMUM:
            if value > verdict.value or math.isnan(value):
                verdict.value = value
        elif measure.kind == EPISODES:
            verdict.value += value > s.cells[measure.before].value
            s.cells[measure.before].value = value
        elif value != 0 or s.cells[measure.before].value != 0:
            verdict.decided = True
            verdict.value = max(s.now, s.origin) if measure.kind == HITTING_TIME else 1.0 * (value != 0)
            s.undecided -= 1
    s.n_unsettled = 0
    s.stopped |= s.stop_when_decided and s.warm and s.undecided == 0


@kernel
def area(s: State, index: int) -> float:
    """Return the integral of a cell up to `s.time`."""
    cell = s.cells[index]
    held = _time_since(s, cell.since, cell.since_low)
    return cell.area + cell.value * held if held > 0 else cell.area


@kernel
def value_of(s: State, m: int) -> float:
    """Return a measure of the run so far: NaN if it has no value."""
    measure = s.measures[m]
    kind, subject = measure.kind, measure.subject
    span = _time_since(s, s.origin, s.origin_low) if s.time > s.origin else math.nan
    if kind in (FINAL, CONSTANT):
        return evaluate(s, subject)
    if not s.warm:
        return math.nan
    if kind in (MEAN, DISTRIBUTION):
        return area(s, subject) / span
    if kind == INTEGRAL:
        return area(s, subject)
    if kind in (COUNT, THROUGHPUT):
        count = 0
        for i in range(subject, measure.subject_end):
            count += s.counts[s.counted[i]]
        return count / span if kind == THROUGHPUT else 1.0 * count
    if kind == SOJOURN:
        line = s.lines[measure.line]
        return (
            line.waited / line.left
            if math.isnan(measure.quantile)
            else stay_quantile(s, measure.line, measure.quantile)
        )
    value = s.verdicts[m].value
    return math.nan if value == -math.inf else value


@cold
def read_measures(s: State) -> None:
    """Write every measure to the current row of `s.values`."""
    s.event = NONE
    for m in range(s.n_values):
        s.values[s.row * s.n_values + m] = value_of(s, m)
    for k in range(s.n_sampled, s.n_times if s.keeps_curves else 0):  # a run that has ended keeps its values
        for m in range(s.n_values):
            s.curves[(s.row * s.n_times + k) * s.n_values + m] = s.values[s.row * s.n_values + m]
    if s.n_distributions:
        _read_distributions(s)
    if s.pooling and s.warm:
        for line in range(s.n_lines):
            pool_stays(s, line)


@cold
def _extend_curves(s: State) -> None:
    """Note each measure at a sample time. A `Final` need not make sense before the end, and is then NaN."""
    row = s.curves + (s.row * s.n_times + s.n_sampled) * s.n_values
    for m in range(s.n_values):
        s.forgiving, s.forgiven = True, False
        value = value_of(s, m)
        row[m] = math.nan if s.forgiven else value
    s.forgiving = False
    s.work_to_tick -= s.n_values


@cold
def _read_distributions(s: State) -> None:
    if s.row == 0:
        s.n_shares = 0
    for m in range(s.n_values if s.warm and s.time > s.origin else 0):
        if s.measures[m].kind == DISTRIBUTION:
            cell = s.cells[s.measures[m].subject]
            span, held = _time_since(s, s.origin, s.origin_low), _time_since(s, cell.since, cell.since_low)
            list_shares(s, m, span, held)


@cold
def take_sample(s: State) -> None:
    """Record what is observed, for the next of the sample times."""
    s.event = NONE
    row = s.samples + (s.row * s.n_times + s.n_sampled) * s.n_observed
    for i in range(s.n_observed):
        row[i] = evaluate(s, s.observed[i])
    if s.keeps_curves:
        _extend_curves(s)
    s.n_sampled += 1
    s.work_to_tick -= s.n_observed
