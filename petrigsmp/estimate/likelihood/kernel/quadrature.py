"""In a replay: the hazard that the clocks of a `Hazard` use between two firings.

No sampling of a rate can rule out a window or a spike between its samples. So a panel is halved until
interval arithmetic shows that the rate is smooth on it, or that it holds too little to matter.
"""

from petrigsmp.engine.interface.kernel import age_of, arguments_of, detail_of, evaluate, station_of
from petrigsmp.estimate.likelihood.kernel.contributions import catch_up, contribution_of
from petrigsmp.estimate.likelihood.kernel.enclosures import OPAQUE, TIME, enclose
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.jit import cold, kernel

_ERROR = 1e-11  # of one panel
_NARROWEST = 1e-15  # as a share of the time or the age: a few steps of a float
# Where panel after panel cannot be shown smooth, they grow to this share of 1 / bound and of the stretch.
_PATIENCE, _WIDEST_BLIND = 8, 1 / 32


@cold
def integrate_hazard(s: ScoredState, e: int, span: float) -> None:
    """Charge each running clock of an event for a span of time from now."""
    station = station_of(s, e)
    c, s.event = station.youngest, e
    while c and station.speed > 0 and span > 0:
        contribution = contribution_of(s, c, 0)
        catch_up(contribution, age_of(s, station, c))
        contribution.used += _integral(s, e, contribution.age, station.speed, span * station.speed)
        c = s.clocks[c].older


@cold
def _rate(s: ScoredState, e: int, age: float, speed: float, work: float) -> float:
    now = s.now
    s.now, s.age = now + work / speed, age + work
    rate = evaluate(s, detail_of(s, e).hazard)
    s.now = now
    return rate


@cold
def _integral(s: ScoredState, e: int, age: float, speed: float, work: float) -> float:
    """Integrate panel by panel. `s.unseen[e]` gains what the rate's bound allows in those taken on trust."""
    bound = arguments_of(s, s.events[e].law)[0]
    largest = age
    for i in range(s.first_term[e], s.first_term[e + 1]):
        if s.terms[i].operation in (TIME, OPAQUE):
            largest = max(s.now * speed, age)
    narrowest = max(_NARROWEST * (largest + work), 1e-300)
    widest_blind = _WIDEST_BLIND * min(work, 1 / bound)
    done, total, width, blind, rough = 0.0, 0.0, work, narrowest, 0
    while done < work:
        width = min(width, work - done)
        end = done + width
        rate = enclose(s, e, (s.now + done / speed, s.now + end / speed), (age + done, age + end))
        if width <= narrowest or not width * (rate.high - rate.low) > _ERROR:
            area = width * _rate(s, e, age, speed, done + width / 2)
        elif rate.smooth or width <= blind:
            area, error = _boole(s, e, age, speed, done, width)
            if error > _ERROR:
                width /= 2
                continue
        else:
            width /= 2
            continue
        rough = 0 if rate.smooth else rough + 1
        if rough > _PATIENCE:
            s.unseen[e] += width * min(rate.high - rate.low, bound)
            blind = max(min(2 * max(blind, width), widest_blind), narrowest)
        else:
            blind = narrowest
        done, total, width = end, total + area, 2 * width
    return total


@kernel
def _boole(
    s: ScoredState, e: int, age: float, speed: float, start: float, width: float
) -> tuple[float, float]:
    """Return a panel's integral by Boole's rule, and the error of Simpson's."""
    ends = _rate(s, e, age, speed, start) + _rate(s, e, age, speed, start + width)
    middle = _rate(s, e, age, speed, start + width / 2)
    quarters = _rate(s, e, age, speed, start + width / 4) + _rate(s, e, age, speed, start + 3 * width / 4)
    coarse, fine = width * (ends + 4 * middle) / 6, width * (ends + 2 * middle + 4 * quarters) / 12
    return fine + (fine - coarse) / 15, abs(fine - coarse) / 15
