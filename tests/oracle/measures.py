"""Each measure by its definition, from the whole path of a finished oracle."""

import math
from collections import deque
from functools import reduce
from itertools import pairwise
from statistics import fmean

import numpy as np

import petrigsmp as pg
from petrigsmp.net.measure_arithmetic import Constant, Formula
from tests.oracle.laws import ONE_INSTANT
from tests.oracle.values import evaluate

OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}


def measured(oracle, measure, warmup=0.0):
    path, end = oracle.path, oracle.time
    span = end - warmup

    def value(expr, state, time=None):
        return evaluate(expr, oracle.params | state.marking, time)

    def counts(time):
        return warmup == 0 or time > warmup * (1 + ONE_INSTANT)

    ends = [state.time for state in path[1:]] + [math.inf]
    stretches = list(zip(path, ends, strict=True))
    seen = [state for state, left in stretches if state.settled and counts(left)]

    def first(condition):
        return next((index for index, state in enumerate(seen) if value(condition, state)), math.inf)

    match measure:
        case Formula(op=op, operands=operands):
            with np.errstate(all="ignore"):
                return reduce(OPERATIONS[op], [measured(oracle, each, warmup) for each in operands])
        case Constant(expr=expr):
            return value(expr, path[-1])
        case pg.Distribution(expr=expr, final=True):
            return {value(expr, path[-1]): 1.0}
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
        case pg.Tally(expr=expr, events=events, where=where, quantile=quantile):
            noted = [
                value(expr, old, new.time)
                for old, new in pairwise(path)
                for event in events
                if event in new.fired and counts(new.time) and (where is None or value(where, old, new.time))
            ]
            if not noted or quantile is None:
                return fmean(noted) if noted else math.nan
            return sorted(noted)[math.ceil(quantile * len(noted)) - 1]
        case pg.Episodes(expr=condition):
            steps = pairwise(state for state in path if state.settled)
            return sum(
                counts(new.time) and bool(value(condition, new)) and not value(condition, old)
                for old, new in steps
            )
        case pg.Distribution(expr=expr):
            values = {value(expr, state) for state in path}
            shares = {x: measured(oracle, pg.Mean(expr == x), warmup) for x in values}
            return {x: share for x, share in shares.items() if share > 0} or math.nan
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
