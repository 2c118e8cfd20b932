"""Starting afresh after a firing, and going back after a wait that has no end."""

import math

from petrigsmp.engine.flows.kernel.state import LARGEST, LEAST_ERROR, PEAK, ROW, FlowState
from petrigsmp.engine.kernel.state import Cell, State
from petrigsmp.jit import Table, cold, kernel

_NEVER = 1e100  # a run with no end is dead if nothing happens by this time
_FIRST_LENGTH = 1.0


@kernel
def note_firings(f: FlowState, s: State) -> None:
    """Begin a new epoch if there has been a firing, or a change from outside."""
    epoch = f.epoch
    disturbed = epoch.disturbances != s.disturbances
    if epoch.firings == s.firings and not disturbed:
        return
    if epoch.at > epoch.began:
        epoch.usual = max(2 * (epoch.at - epoch.began), epoch.usual / 2)
    if disturbed and s.firings == 0 and s.now == 0:
        _begin_run(f)
    passed = 0.0 if f.reads_time else epoch.at
    for i in range(f.n_triggers):
        trigger = f.triggers[i]
        trigger.met_at = -math.inf if disturbed else trigger.met_at - passed
        trigger.just_met &= not disturbed
    epoch.firings, epoch.disturbances = s.firings, s.disturbances
    epoch.origin, epoch.origin_low = (0.0, 0.0) if f.reads_time else (s.now, s.now_low)
    epoch.began = epoch.at = s.now if f.reads_time else 0.0
    f.piece.exists = f.stretch.exists = f.departure.exists = False
    f.serial += 1


@kernel
def _begin_run(f: FlowState) -> None:
    """Forget the last run, on which this one's path must not depend."""
    piece, f.epoch.usual = f.piece, _FIRST_LENGTH
    piece.first_length, piece.blocked, piece.stiff, piece.against, piece.patience = 0.0, 0, False, 0, 1.0
    for row in range(f.n_places):
        f.polynomials[row * ROW + LEAST_ERROR] = f.polynomials[row * ROW + LARGEST] = 0.0
    for i in range(f.n_triggers):
        f.triggers[i].widest, f.triggers[i].hurried, f.triggers[i].brief = 0.0, 0, 0


@cold
def waits_in_vain(f: FlowState, s: State) -> bool:
    """Tell whether a wait with no end has lasted for ever, and if so go back to where it began."""
    if not (f.departure.exists and f.departure.undecided == s.undecided):
        _set_out(f, s)
    if s.now < _NEVER:
        return False
    departure = f.departure
    s.now, s.now_low, s.time, f.epoch.at = departure.now, departure.now_low, departure.time, departure.at
    f.piece.exists = f.stretch.exists = False
    _copy_cells(s.cells, f.saved_cells, s.n_cells)
    for i in range(f.n_watches):
        if f.watches[i].kind == PEAK:
            s.verdicts[f.watches[i].target].value = f.saved_peaks[i]
    for i in range(f.n_triggers):
        timer = s.timers[f.triggers[i].event]
        timer.rate, timer.budget = f.saved_timers[i].rate, f.saved_timers[i].budget
    return True


@kernel
def _set_out(f: FlowState, s: State) -> None:
    departure = f.departure
    departure.exists, departure.undecided = True, s.undecided
    departure.now, departure.now_low, departure.time, departure.at = s.now, s.now_low, s.time, f.epoch.at
    _copy_cells(f.saved_cells, s.cells, s.n_cells)
    for i in range(f.n_watches):
        if f.watches[i].kind == PEAK:
            f.saved_peaks[i] = s.verdicts[f.watches[i].target].value
    for i in range(f.n_triggers):
        timer = s.timers[f.triggers[i].event]
        f.saved_timers[i].rate, f.saved_timers[i].budget = timer.rate, timer.budget


@kernel
def _copy_cells(to: Table[Cell], cells: Table[Cell], count: int) -> None:
    for i in range(count):
        copy, cell = to[i], cells[i]
        copy.value, copy.area, copy.since, copy.since_low = cell.value, cell.area, cell.since, cell.since_low
