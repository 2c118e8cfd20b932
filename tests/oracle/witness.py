"""Chance as the engine met it, so that the oracle can walk the engine's path and check each step.

The oracle shares the engine's draws without sharing its generator. A new clock's Exp(1) draw is inferred
from its first reading, and every later reading must be what that same draw gives. A memoryless event's
draws are those that an event of its name makes alone. What cannot be checked on one path, that draws are
fresh and choices fair, is gathered as `Evidence` over many.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from pytest import approx

import petrigsmp as pg

ROUNDING = 1e-9
LATER = 1e200  # the life of a memoryless clock that does not fire next


class Step(NamedTuple):
    """A firing of the engine, its start or a change from outside, and what it then showed."""

    time: float
    event: str | None
    case: int | None
    marking: dict
    clocks: dict


class Surprise:
    """Observed less expected, summed over trials, which is about normal if the expectations are right."""

    def __init__(self):
        self.excess = self.variance = 0.0

    def add(self, observed, expected, variance):
        self.excess += observed - expected
        self.variance += variance

    @property
    def sigmas(self):
        return self.excess / math.sqrt(self.variance) if self.variance else 0.0


@dataclass
class Evidence:
    draws: list = field(default_factory=list)  # uniform if each new clock has a fresh Exp(1) draw
    surprises: dict = field(default_factory=lambda: defaultdict(Surprise))  # by kind of trial
    random: Random = field(default_factory=lambda: Random(0))


def is_memoryless(event, net):
    changes = event.delay.uses("time") or not net.places.keys().isdisjoint(event.delay.names)
    remembers = event.first is not None or event.memory == "repeat" or (event.on_change == "keep" and changes)
    return isinstance(event.delay, pg.Exponential) and not remembers


def watch(net, seed, method, count, pokes=None, params=None):
    """Step the engine. Return its steps, and the error that ended them if one did.

    `pokes` maps a step's number to (wait, place, value): unless a firing comes within the wait, that step
    sets the place.
    """
    steps = []
    plain = net.unfold()
    names = [
        e.name for e in plain.events.values() if not (e.immediate or e.members or is_memoryless(e, plain))
    ]
    try:
        sim = pg.Simulation(net, seed=seed, params=params, method=method, trace=True)
        event = case = None
        while len(steps) <= count:
            steps.append(Step(sim.time, event, case, dict(sim.marking), {n: sim.clocks[n] for n in names}))
            wait, place, value = (pokes or {}).get(len(steps), (math.inf, None, None))
            run = sim.run(until=sim.time + wait, max_firings=1)
            if run.reason == "max_firings":
                event, case = run.trace.events[-1], run.trace.cases[-1]
            elif place is None:
                break
            else:
                event = case = None
                sim.set(place, value)
    except pg.SimulationError as error:
        return steps, error
    return steps, None


def lone_draws(name, seed, count):
    """Return the first Exp(1) draws of the stream of a name."""
    net = pg.Net()
    net.event(name, pg.Exponential(rate=1))
    times = [0, *pg.simulate(net, max_firings=count, seed=seed, method="clocks", trace=True).trace.times]
    return [times[index + 1] - times[index] for index in range(count)]


class Witness:
    def __init__(self, steps, evidence, shared_seed=None):
        """With `shared_seed`, memoryless events are held to the draws of their own streams."""
        self.steps, self.evidence, self.seed = steps, evidence, shared_seed
        self.index = 0
        self.rates = {}  # of each memoryless event, all servers together
        self.met = {}  # the hazard that it has met since each moment at which its draw may have been made
        self.draws = {}

    @property
    def step(self):
        return self.steps[self.index] if self.index < len(self.steps) else None

    def time(self, time):
        last = self.step.time
        self.index += 1
        if self.step is None:
            return time
        assert self.step.time == approx(time, rel=1e-11), f"firing {self.index} is at the wrong time"
        for name, rate in self.rates.items():
            hazard = rate * (self.step.time - last)
            self.met[name] = [met + hazard for met in self.met[name]]
            self.evidence.surprises["rate"].add(name == self.step.event, hazard, hazard)
        if self.step.event in self.rates and self.seed is not None:
            self.check_draw(self.step.event)
        return self.step.time

    def check_draw(self, name):
        if name not in self.draws:
            self.draws[name] = lone_draws(name, self.seed, len(self.steps))
        draws = self.draws[name]
        used = [i for i, draw in enumerate(draws) for met in self.met[name] if abs(draw - met) < ROUNDING]
        assert used, f"{name} fired after a hazard of {self.met[name]}, which is no unused draw of its stream"
        self.draws[name], self.met[name] = draws[used[0] + 1 :], []

    def choose(self, kind, weights, chosen):
        assert weights.get(chosen, 0) > 0, f"firing {self.index}: {chosen} is not among {weights}"
        likeliest = max(weights, key=weights.get)
        chance = weights[likeliest] / sum(weights.values())
        even = len(set(weights.values())) == 1
        self.evidence.surprises[kind, even].add(chosen == likeliest, chance, chance * (1 - chance))
        return chosen

    def event(self, weights):
        assert self.step is not None, f"the engine stopped while {weights} could fire"
        return self.choose("tie", weights, self.step.event)

    def case(self, weights):
        return self.choose("case", weights, self.step.case)

    def marking(self, outcomes):
        weights = {}
        for chance, marking in outcomes:
            shown = all(math.isclose(marking[n], v, abs_tol=1e-12) for n, v in self.step.marking.items())
            key = str(self.step.marking if shown else marking)
            weights[key] = weights.get(key, 0) + chance
        self.choose("draw", weights, str(self.step.marking))
        return self.step.marking

    def clocks(self, oracle, event, running):
        speed = oracle.value(event.speed) if running else 0
        if is_memoryless(event, oracle.net):
            self.memoryless(oracle, event, running, speed)
            return
        readings = self.step.clocks[event.name]
        where = (
            f"{event.name} after firing {self.index}: {readings}, for {[(c.age, c.life) for c in running]}"
        )
        assert len(readings) == len(running), where
        for clock, reading in zip(running, readings, strict=True):
            assert (reading.age, reading.speed) == approx((clock.age, speed), abs=ROUNDING), where
            life = clock.age + reading.remaining
            if clock.life is None:
                assert self.infer(clock, life), where
                clock.life = snapped(clock, life)
            assert life == approx(max(clock.life, clock.age), abs=ROUNDING), where

    def infer(self, clock, life):
        """Narrow the bounds on a clock's draw to those that give this life, and tell if any are left."""
        if life == math.inf:
            low, high = clock.hazard_to(LATER), math.inf
        else:
            early, late = life - ROUNDING * (life + 1e-3), life + ROUNDING * (life + 1e-3)
            low = clock.hazard_to(early) if early > clock.since else clock.used
            high = clock.hazard_to(late)
        if not low < high:
            return False
        if clock.draw is None:
            self.evidence.draws.append(self.evidence.random.uniform(math.exp(-high), math.exp(-low)))
            clock.draw = (0.0, math.inf)
        clock.draw = (max(clock.draw[0], low), min(clock.draw[1], high))
        return clock.draw[0] <= clock.draw[1] + 1e-7

    def memoryless(self, oracle, event, running, speed):
        name = event.name
        rate = self.rates[name] = len(running) * speed and len(running) * speed * oracle.value(
            event.delay.rate
        )
        met = self.met.setdefault(name, [])
        if not running and event.memory == "enabling":
            met.clear()
        elif not met or (event.memory, event.on_change) != ("enabling", "follow"):
            met.append(0.0)
        for clock in running:
            clock.life = LATER if rate else math.inf
        coming = self.steps[self.index + 1 : self.index + 2]
        if rate and coming and coming[0].event == name:
            running[0].life = running[0].age + (coming[0].time - oracle.time) * speed


def snapped(clock, life):
    """Return the atom that a life is meant to be, if there is one, so that rounding does not add up."""
    return next((at for at, _ in clock.law.atoms if abs(at - life) < ROUNDING * 1e-2), life)
