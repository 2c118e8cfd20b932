"""Each measure by its definition, from the whole path of a finished oracle."""

import math
from collections import deque
from statistics import fmean

import petrigsmp as pg
from tests.oracle.laws import ONE_INSTANT
from tests.oracle.values import evaluate


def measured(oracle, measure, warmup=0.0):
    path, end = oracle.path, oracle.time
    span = end - warmup

    def value(expr, state):
        return evaluate(expr, oracle.params | state.marking)

    def counts(time):
        return warmup == 0 or time > warmup * (1 + ONE_INSTANT)

    ends = [state.time for state in path[1:]] + [math.inf]
    stretches = list(zip(path, ends, strict=True))
    seen = [state for state, left in stretches if state.settled and counts(left)]

    def first(condition):
        return next((index for index, state in enumerate(seen) if value(condition, state)), math.inf)

    if not counts(end):  # the run ended within its warm-up
        return value(measure.expr, path[-1]) if isinstance(measure, pg.Final) else math.nan
    match measure:
        case pg.Integral(expr=expr):
            return sum(value(expr, s) * max(0, min(left, end) - max(s.time, warmup)) for s, left in stretches)
        case pg.Mean(expr=expr):
            return measured(oracle, pg.Integral(expr), warmup) / span if span > 0 else math.nan
        case pg.Final(expr=expr):
            return value(expr, path[-1])
        case pg.Maximum(expr=expr):
            return max((value(expr, state) for state in seen), default=math.nan)
        case pg.Count(event=event):
            return sum(event in state.fired and counts(state.time) for state in path)
        case pg.Throughput(event=event):
            return measured(oracle, pg.Count(event), warmup) / span if span > 0 else math.nan
        case pg.Reached(condition=condition, before=before):
            hit = first(condition)
            return float(hit < math.inf and (before is None or hit <= first(before)))
        case pg.HittingTime(condition=condition):
            hit = first(condition)
            return max(seen[hit].time, warmup) if hit < math.inf else math.nan
        case pg.Sojourn(places=places):
            stays = [left - entered for entered, left in visits(path, places) if counts(left)]
            return fmean(stays) if stays else math.nan
    raise TypeError(measure)


def visits(path, places):
    """Yield when each token that left some places entered and left them, first in first out."""
    inside = deque()
    for state in path:
        tokens = sum(state.marking[place] for place in places)
        while len(inside) < tokens:
            inside.append(state.time)
        while len(inside) > tokens:
            yield inside.popleft(), state.time


def sampled(oracle, expr, time):
    """The value of an expression after all the firings at a time, or NaN if the run ended before that."""
    if time > oracle.time * (1 + ONE_INSTANT) or (
        time >= oracle.time * (1 - ONE_INSTANT) and oracle.due_events()
    ):
        return math.nan
    state = [state for state in oracle.path if state.time <= time * (1 + ONE_INSTANT)][-1]
    return evaluate(expr, oracle.params | state.marking)
