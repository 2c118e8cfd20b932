"""The rows of a net's schedules, and the times of a Timetable."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

from petrigsmp.engine.kernel.evaluate import IS_FINITE
from petrigsmp.engine.kernel.model import NONE, Model
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.operations import Checked
from petrigsmp.net.expr import Const
from petrigsmp.net.schedules import Schedule

# Periods that have no common multiple among this many of the longest are taken to have met by then.
_MOST_PERIODS = 1000


def fill_schedules(tables: Model, schedules: Mapping[str, Schedule], code: Code) -> None:
    """Put the schedules into a net's tables. Values that read parameters are computed when a run starts."""
    rows, steps = [], list[tuple[float, float, int]]()
    starts, cells = dict[Schedule, int](), dict[Hashable, int]()
    for name, schedule in schedules.items():
        if schedule not in starts:
            starts[schedule] = len(steps)
            for time, value in schedule.table.items():
                if type(value) is Const:
                    steps.append((time, value.value, NONE))
                    continue
                if value.key not in cells:
                    what = f"the value of the schedule {name!r} at time {time:g}"
                    cells[value.key] = code.fixed_cell(Checked(value, IS_FINITE, what))
                steps.append((time, 0.0, cells[value.key]))
        start = starts[schedule]
        rows.append((code.cell_of[name], start, start + len(schedule.times), schedule.period or math.inf))
    tables.fill(schedules=rows, steps=steps)
    tables.n_schedules = len(rows)
    tables.least_step = min(
        (least_gap([*x.times, x.times[0] + (x.period or math.inf)]) for x in starts), default=math.inf
    )
    tables.repeats_from = max((x.times[-1] for x in starts if x.period is None), default=0.0)
    tables.common_period = _common_period({x.period for x in starts if x.period is not None})


def least_gap(times: Sequence[float]) -> float:
    """Return the shortest time between two of some rising times that differ by more than rounding."""
    gaps = (later - earlier for earlier, later in pairwise([0.0, *times]) if later > earlier * (1 + 1e-15))
    return min(gaps, default=1.0)


def _common_period(periods: Iterable[float]) -> float:
    longest, multiple = max(periods, default=0.0), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_MOST_PERIODS)
        fits = math.isclose(ratio, longest / period, rel_tol=1e-12)
        multiple = math.lcm(multiple, ratio.denominator) if fits else _MOST_PERIODS * multiple
    return longest * min(multiple, _MOST_PERIODS)
