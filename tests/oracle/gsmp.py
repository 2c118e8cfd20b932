"""Haas's seven steps, with every event looked at again after every firing.

Whatever is random is asked of a `chance`: dice of the oracle's own, or a witness of what the engine drew.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import petrigsmp as pg
from petrigsmp.net.expr import Draw
from tests.oracle.laws import ONE_INSTANT, Law, law_of
from tests.oracle.values import evaluate


class Fault(Exception):
    """The net has reached a state that has no meaning."""


class State(NamedTuple):
    """A marking of the path: when it began, the events that fired, and whether nothing more was due."""

    time: float
    fired: tuple[str, ...]
    marking: dict[str, float]
    settled: bool


@dataclass(eq=False)
class Clock:
    """One Exp(1) draw, which the cumulative hazard of `law` uses up."""

    law: Law
    fixed: bool = False  # set from `first`
    draw: Any = None  # the chance's to fill in
    age: float = 0.0
    since: float = 0.0  # the age from which `law` has held
    used: float = 0.0  # the hazard of the ages before that
    life: float | None = None  # the age at which it is due; None until the chance has been asked
    slack: float = 0.0  # how far apart two ages of the current instant can be

    def hazard_to(self, age):
        """The hazard that the clock has met by an age, at or past its current one."""
        start = self.law.hazard_before(self.since, self.slack)
        return math.inf if start == math.inf else self.used + self.law.hazard_to(age) - start

    def follow(self, law, slack):
        if self.age > self.since:
            met = self.law.hazard_before(self.age, slack) - self.law.hazard_before(self.since, self.slack)
            self.used += met if math.isfinite(met) else 0.0
        self.law, self.since, self.slack, self.life = law, self.age, slack, None

    def start_again(self):
        self.age = self.since = self.used = self.slack = 0.0
        self.life = None


class Oracle:
    def __init__(self, net, chance, params=None):
        self.net, self.chance = net, chance
        self.params = {name: param.value for name, param in net.params.items()} | (params or {})
        self.time = 0.0
        self.marking = {}
        self.timed = {name: e for name, e in net.events.items() if not e.immediate and not e.members}
        self.clocks = {name: [] for name in self.timed}  # oldest first; the running before the suspended
        self.running = dict.fromkeys(self.timed, 0)
        self.path = []
        # Step 1: the initial marking and its clocks.
        starts = {name: place.tokens for name, place in net.places.items()}
        self.marking = chance.marking(
            [
                (probability, {name: self.value(start, draws) for name, start in starts.items()})
                for probability, draws in self.joint_draws(starts.values())
            ]
        )
        self.set_clocks(initial=True)
        self.record(())

    def run(self, until=math.inf, max_firings=math.inf, stop=None):
        """Step 7: go on until there is a reason to end, and return that reason."""
        while True:
            if stop is not None and self.path[-1].settled and self.value(stop):
                return "stop"
            if len(self.path) > max_firings:
                return "max_firings"
            time = self.next_time()
            if time == math.inf or time > until * (1 + ONE_INSTANT):
                self.time = self.time if until == math.inf else until
                return "deadlock" if time == math.inf else "until"
            self.step()

    def step(self):
        self.advance(self.chance.time(self.next_time()))  # steps 2 and 5
        event = self.net.events[self.chance.event(self.contenders())]
        fired = event.members or (event.name,)
        for name in set(fired) & set(self.timed):
            self.clocks[name].remove(self.due_clocks(name)[0])
        self.marking = self.chance.marking(self.successors(event))  # step 3
        self.set_clocks()  # steps 4 and 6
        self.record((event.name, *event.members))

    def set(self, time, marking):
        """Change the marking from outside, before the next firing. That is no firing."""
        assert self.next_time() > time
        self.advance(self.chance.time(time))
        self.marking = marking
        self.set_clocks(fired=False)
        self.record(())

    def record(self, fired):
        self.path.append(State(self.time, fired, self.marking, not self.due_events()))

    def value(self, expr, draws=None):
        return evaluate(expr, self.params | self.marking, self.time, draws)

    # Enabling and firing.

    def enabled(self, event):
        return (
            all(self.marking[name] >= self.value(need) for name, need in event.inputs.items())
            and all(self.marking[name] >= self.value(need) for name, need in event.tests.items())
            and all(self.marking[name] < self.value(bar) for name, bar in event.inhibitors.items())
            and (event.guard is None or self.value(event.guard) != 0)
            and all(
                self.after(event, case, name) <= self.value(place.capacity)
                for name, place in self.net.places.items()
                if place.capacity is not None
                for case in event.cases or [None]
            )
        )

    def after(self, event, case, name, draws=None):
        """What a place holds after a firing."""
        parts = [event] if case is None else [case, event]
        for part in parts:
            if name in part.assign:
                return self.value(part.assign[name], draws)
        taken = self.value(event.inputs[name]) if name in event.inputs else 0
        given = sum(self.value(part.outputs[name], draws) for part in parts if name in part.outputs)
        return self.marking[name] - taken + given

    def successors(self, event):
        """Pick a case, and return each marking that it can lead to with its probability."""
        case = None
        if event.cases:
            weights = {index: self.value(case.weight) for index, case in enumerate(event.cases)}
            if not any(weights.values()):
                raise Fault(f"the cases of {event.name} have no weight")
            case = event.cases[self.chance.case(weights)]
        parts = [event] if case is None else [case, event]
        effects = [expr for part in parts for expr in (*part.outputs.values(), *part.assign.values())]
        return [
            (probability, {name: self.after(event, case, name, draws) for name in self.marking})
            for probability, draws in self.joint_draws(effects)
        ]

    def joint_draws(self, expressions):
        """Yield each way that the draws in some expressions, all discrete, can come out."""
        nodes = [node for expr in expressions for node in expr.walk() if isinstance(node, Draw)]
        for atoms in product(*(law_of(node.delay, self.value).atoms for node in nodes)):
            draws = {id(node): at for node, (at, _) in zip(nodes, atoms, strict=True)}
            yield math.prod(mass for _, mass in atoms), draws

    # Clocks.

    def servers(self, event):
        if not self.enabled(event):
            return 0
        needs = {name: self.value(need) for name, need in event.inputs.items()}
        degree = min(
            (math.floor(self.marking[name] / need) for name, need in needs.items() if need), default=1
        )
        return int(min(degree, self.value(event.servers)))

    def set_clocks(self, initial=False, fired=True):
        for name, event in self.timed.items():
            clocks, count = self.clocks[name], self.servers(event)
            if event.memory == "resample" and fired:
                clocks.clear()
            if event.memory in ("enabling", "resample"):
                del clocks[count:]
            if event.memory == "repeat":
                for clock in clocks[count:]:
                    clock.start_again()
            self.running[name] = count
            if count:
                self.run_clocks(event, count, initial and event.first is not None)
            self.chance.clocks(self, event, clocks[:count])

    def run_clocks(self, event, count, first):
        clocks = self.clocks[event.name]
        law = law_of(event.first if first else event.delay, self.value)
        for index, clock in enumerate(clocks[:count]):
            if clock.fixed or clock.law.parameters == law.parameters:
                continue
            if event.on_change == "restart":
                clocks[index] = Clock(law)
            elif event.on_change == "follow":
                clock.follow(law, ONE_INSTANT * max(clock.age, self.time))
        clocks += [Clock(law, fixed=first) for _ in range(count - len(clocks))]

    def due_times(self, name):
        """When each running clock of an event runs out, if nothing changes."""
        clocks = self.clocks[name][: self.running[name]]
        speed = self.value(self.timed[name].speed) if clocks else 0
        return [self.time + max(0.0, c.life - c.age) / speed if speed else math.inf for c in clocks]

    def due_clocks(self, name):
        times = zip(self.clocks[name], self.due_times(name), strict=False)
        return [clock for clock, time in times if time <= self.time * (1 + ONE_INSTANT)]

    def next_time(self):
        if self.due_events():
            return self.time
        return min((time for name in self.timed for time in self.due_times(name)), default=math.inf)

    def advance(self, time):
        for name, event in self.timed.items():
            for clock in self.clocks[name][: self.running[name]]:
                clock.age += (time - self.time) * self.value(event.speed)
        self.time = time

    # Ties.

    def due_events(self):
        """Return how many clocks are due for each event that can fire now."""
        events = self.net.events
        due = {name: len(clocks) for name in self.timed if (clocks := self.due_clocks(name))}
        due |= {name: 1 for name, event in events.items() if event.immediate and self.enabled(event)}
        joints = [event for event in events.values() if event.members and due.keys() >= set(event.members)]
        return due | {joint.name: 1 for joint in joints if self.enabled(joint)}

    def rank(self, name):
        members = [self.net.events[member] for member in self.net.events[name].members or [name]]
        return isinstance(members[0].delay, pg.Immediate), max(e.priority for e in members), len(members)

    def contenders(self):
        """Return the weight of each due event of the highest rank."""
        due = self.due_events()
        best = max(map(self.rank, due))
        names = [name for name in due if self.rank(name) == best]
        if len(names) == 1:
            return {names[0]: 1.0}
        weights = {name: due[name] * self.value(self.net.events[name].weight) for name in names}
        if not any(weights.values()):
            raise Fault(f"{names} are tied and have no weight")
        return weights
