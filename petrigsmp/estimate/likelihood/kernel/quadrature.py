"""In a replay: the hazard that the clocks of a `Hazard` use between two firings."""

from petrigsmp.engine.interface.kernel import age_of, arguments_of, detail_of, evaluate, station_of
from petrigsmp.estimate.likelihood.kernel.contributions import catch_up, contribution_of
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.jit import cold, kernel

_ERROR = 1e-11  # of one panel
_WIDEST = 0.25  # in units of 1 / bound, so that a spike between a panel's nodes holds under 1/16 of a firing
_NARROWEST = 1e-13  # as a share of the stretch


@cold
def integrate_hazard(s: ScoredState, e: int, until: float) -> None:
    """Charge each running clock of an event for the time from now to `until`."""
    station = station_of(s, e)
    c, s.event = station.youngest, e
    while c and station.speed > 0 and until > s.now:
        contribution = contribution_of(s, c, 0)
        catch_up(contribution, age_of(s, station, c))
        contribution.used += _integral(s, e, contribution.age, station.speed, (until - s.now) * station.speed)
        c = s.clocks[c].older


@kernel
def _rate(s: ScoredState, e: int, age: float, speed: float, work: float) -> float:
    now = s.now
    s.now, s.age = now + work / speed, age + work
    rate = evaluate(s, detail_of(s, e).hazard)
    s.now = now
    return rate


@cold
def _integral(s: ScoredState, e: int, age: float, speed: float, work: float) -> float:
    """Integrate by Boole's rule, halving a panel until Simpson's agrees. That also closes in on a jump."""
    widest = min(work / 4, _WIDEST / arguments_of(s, s.events[e].law)[0])
    done, total, width = 0.0, 0.0, widest
    while done < work:
        width = min(width, work - done)
        ends = _rate(s, e, age, speed, done) + _rate(s, e, age, speed, done + width)
        middle = _rate(s, e, age, speed, done + width / 2)
        quarters = _rate(s, e, age, speed, done + width / 4) + _rate(s, e, age, speed, done + 3 * width / 4)
        coarse, fine = width * (ends + 4 * middle) / 6, width * (ends + 2 * middle + 4 * quarters) / 12
        if abs(fine - coarse) > 15 * _ERROR and width > _NARROWEST * work:
            width /= 2
        else:
            done, total, width = done + width, total + fine + (fine - coarse) / 15, min(2 * width, widest)
    return total
