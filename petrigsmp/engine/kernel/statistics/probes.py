"""Keeping the expressions that measures read up to date, at a cost only to the firings that touch them."""

import math

from petrigsmp.engine.kernel.compensated_sums import add
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import DISTRIBUTION, NONE, SOJOURN, Probe
from petrigsmp.engine.kernel.rules import write
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.distributions import leave_value
from petrigsmp.engine.kernel.statistics.sojourns import update_line
from petrigsmp.jit import cold, kernel


@cold
def update_probes(s: State) -> None:
    """Follow a firing's changes: first to the terms of totals, then to whatever reads a place or total."""
    s.event = NONE
    for change in range(s.n_changes):
        place = s.changes[change].cell
        for i in range(s.first_watcher[place], s.first_watcher[place + 1]):
            probe = s.probes[s.watchers[i]]
            if probe.total == NONE:
                _mark_stale(s, s.watchers[i])
            else:
                _update_term(s, probe)
    for i in range(s.n_stale):
        s.is_stale[s.stale[i]] = False
        refresh(s, s.probes[s.stale[i]])
    s.n_stale = 0


@kernel
def start_probes(s: State, first: int) -> None:
    """Evaluate the probes from this one on. The terms of a total come before those that read it."""
    s.event = NONE
    for index in range(first, s.n_probes):
        probe = s.probes[index]
        refresh(s, probe)
        if probe.total != NONE and index + 1 == s.totals[probe.total].probes_end:
            _add_up(s, probe.total)


@cold
def refresh(s: State, probe: Probe) -> None:
    """Evaluate a probe, and tell its measure."""
    value = evaluate(s, probe.value)
    if probe.measure != NONE and s.measures[probe.measure].kind == DISTRIBUTION:
        leave_value(s, probe.measure)
    write(s, s.cells[probe.cell], value)
    if probe.measure != NONE:
        measure = s.measures[probe.measure]
        if measure.kind == SOJOURN:
            update_line(s, measure.line, value)
        elif measure.kind != DISTRIBUTION:
            unsettle(s, probe.measure)


@kernel
def unsettle(s: State, m: int) -> None:
    """Have a measure look at the marking once nothing more is due."""
    verdict = s.verdicts[m]
    if not (verdict.queued or verdict.decided):
        verdict.queued = s.alert = True
        s.unsettled[s.n_unsettled] = m
        s.n_unsettled += 1


@kernel
def _mark_stale(s: State, index: int) -> None:
    if not s.is_stale[index]:
        s.is_stale[index] = True
        s.stale[s.n_stale] = index
        s.n_stale += 1


@kernel
def _update_term(s: State, probe: Probe) -> None:
    old, new = s.cells[probe.cell].value, evaluate(s, probe.value)
    if new == old:
        return
    s.cells[probe.cell].value = new
    running, cell = s.running_sums[probe.total], s.totals[probe.total].cell
    high, low = add(running.high, running.low, -old)
    running.high, running.low = add(high, low, new)
    s.cells[cell].value = running.high
    if not abs(running.high) < math.inf:  # an infinite term cannot be taken out again by difference
        _add_up(s, probe.total)
    for i in range(s.first_watcher[cell], s.first_watcher[cell + 1]):
        _mark_stale(s, s.watchers[i])


@cold
def _add_up(s: State, index: int) -> None:
    total, running = s.totals[index], s.running_sums[index]
    running.high = running.low = 0.0
    for i in range(total.probes, total.probes_end):
        running.high, running.low = add(running.high, running.low, s.cells[s.probes[i].cell].value)
    s.cells[total.cell].value = running.high
    s.work_to_tick -= total.probes_end - total.probes
