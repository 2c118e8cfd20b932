"""Leaving one rare choice in a Hazard, and not two: a tilt then acts on the keeping of its candidates."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from petrigsmp.engine.interface.runtime import Machine
from petrigsmp.estimate.rare_events.importance_function import RareEvent
from petrigsmp.estimate.runs.runner import Tick
from petrigsmp.net import fn
from petrigsmp.net.delays import Hazard
from petrigsmp.net.measures import Integral
from petrigsmp.net.net import Net

_RUNS, _CANDIDATES = 32, 4  # to time a run by; and in that time


def with_frequent_candidates(rare: RareEvent, tick: Tick) -> Net:
    """Return the net with bounds so high that a usual run has some candidates. No probability changes."""
    hazards = [
        (event, event.delay.rate, event.delay.bound)
        for event in rare.net.events.values()
        if isinstance(event.delay, Hazard)
        and event.delay.bound is not None
        and event.on_change == "follow"
        and event.memory != "repeat"
    ]
    if not hazards or not 0 < (duration := _usual_duration(rare, tick)) < math.inf:
        return rare.net
    net = rare.net.copy()
    for event, rate, bound in hazards:
        raised = fn.where(bound > 0, fn.max(bound, _CANDIDATES / duration), bound)
        net._add(net._events, event.name, replace(event, delay=Hazard(rate, raised)))
    return net


def _usual_duration(rare: RareEvent, tick: Tick) -> float:
    machine = Machine(rare.net, rare.asking(False, {"duration": Integral(1)}))
    machine.host.on_tick = tick
    machine.set_params(rare.options.params | {rare.threshold: math.inf})
    return float(np.median(machine.replicate(0, _RUNS).values[:, 1]))
