"""Tokens with identity by their definition: every queue is sorted anew whenever it is looked at.

Delays are `Deterministic` or `Exponential`. The caller says when each firing comes, with which event and
case, and which of the `options` it takes; the oracle says what is allowed and what follows.
"""

import copy
import math
from dataclasses import dataclass, field, replace

import petrigsmp as pg
from tests.oracle.values import evaluate

ROUNDING = 1e-9


@dataclass(eq=False)
class Clock:
    life: float  # infinite for an exponential delay
    age: float = 0.0
    started: float | None = None  # when it last began to run; None while it is suspended
    set_at: float = 0.0


@dataclass(eq=False)
class Token:
    values: dict  # by names such as "job.due"
    assigned: dict = field(default_factory=dict)  # the firing that last set each attribute
    serial: int = 0  # of its entry into its place
    keys: dict = field(default_factory=dict)  # by the event whose order it is, or None for the place's
    clocks: dict = field(default_factory=dict)  # by event
    inside: float | None = None  # when it came to the places whose sojourns are measured

    def copy(self):
        return Token(dict(self.values), dict(self.assigned), inside=self.inside)

    def clone(self):
        clocks = {name: replace(clock) for name, clock in self.clocks.items()}
        return replace(self, keys=dict(self.keys), clocks=clocks)


class TokenOracle:
    def __init__(self, net, first_ids, watched=()):
        """`first_ids` has the ids of each place's initial tokens; `watched` are the places of a Sojourn."""
        self.net, self.watched, self.stays = net, watched, []
        self.time, self.firings, self.serial = 0.0, 0, 0
        self.next_id = sum(map(len, first_ids.values()))
        self.params = {name: param.value for name, param in net.params.items()}
        self.counts = {name: evaluate(place.tokens, self.params) for name, place in net.places.items()}
        self.held = {name: [] for name, place in net.places.items() if place.holds}
        self.nobody = Token({})  # has the clocks of events that take no token
        for name in self.held:
            place = net.places[name]
            for row, number in enumerate(first_ids[name]):
                token = self.make(place.holds, number)
                for column, values in (place.table.columns if place.table else {}).items():
                    token.values[f"{place.holds.name}.{column}"] = values[row]
                self.enter(token, name, self.marking())
        self.set_clocks()

    def copy(self):
        twin = copy.copy(self)
        twin.counts, twin.stays, twin.nobody = dict(self.counts), list(self.stays), self.nobody.clone()
        twin.held = {name: [token.clone() for token in tokens] for name, tokens in self.held.items()}
        return twin

    def marking(self):
        listed = {(name, "tokens"): [dict(t.values) for t in tokens] for name, tokens in self.held.items()}
        return self.params | self.counts | listed

    def value(self, expr, *tokens, marking=None):
        values = dict(marking or self.now)
        for token in tokens:
            values |= token.values
        return evaluate(expr, values, self.time)

    # Who sees which tokens.

    def inputs(self, event):
        """Return the token inputs by type, the clock's first."""
        kinds = {}
        for name in event.inputs:
            if name in self.held:
                kinds.setdefault(self.net.places[name].holds.name, []).append(name)
        return list(kinds.values())

    def queue(self, place, event=None):
        is_own = event is not None and event.order is not None and place in self.inputs(event)[0]
        order = event.order if is_own else self.net.places[place].order
        if isinstance(order, str):
            return sorted(self.held[place], key=lambda token: token.serial, reverse=order == "lifo")
        return sorted(self.held[place], key=lambda t: (t.keys[event.name if is_own else None], t.serial))

    def need(self, event, place):
        return int(self.value(event.inputs[place]))

    def passes(self, event, *tokens):
        return event.guard is None or self.value(event.guard, *tokens) != 0

    def seen(self, event):
        """Return, in order, the tokens that pass an event's guard and have their partners for a join."""
        if not (kinds := self.inputs(event)):
            return [self.nobody] if self.passes(event) else []
        (lead, *joined), seen = kinds[0], []
        passing = [
            t for t in self.queue(lead, event) if self.others(event, self.judged(event, t)) is not None
        ]
        for key in {self.key(event, token) for token in passing} if joined else ():
            rivals = [token for token in passing if self.key(event, token) == key]
            sets = min(
                len(self.alike(event, rivals[0], place)) // self.need(event, place) for place in joined
            )
            seen += self.winners(event, rivals, sets)
        return [token for token in passing if token in seen or not joined]

    def judged(self, event, token):
        """Return what a guard reads: the joined token or, with `match`, each one by itself."""
        return self.whole(event, token) if event.match is None else token

    def alike(self, event, token, place):
        alike = [t for t in self.queue(place, event) if self.key(event, t) == self.key(event, token)]
        return [t for t in alike if event.match is None or self.others(event, t) is not None]

    def partners(self, event, token):
        joined = self.inputs(event)[0][1:] if token is not self.nobody else []
        return [t for place in joined for t in self.alike(event, token, place)[: self.need(event, place)]]

    def whole(self, event, token):
        """Return a token as it will be once it is joined."""
        partners = self.partners(event, token)
        return self.merged([token, *partners]) if partners else token

    def key(self, event, token):
        return next(iter(token.values.values())) if event.match is None else self.value(event.match, token)

    def others(self, event, token):
        """Return the tokens of a second type that can go with one, or None if it fails the guard."""
        if len(kinds := self.inputs(event)) == 1:
            return [] if self.passes(event, token) else None
        return [other for other in self.queue(kinds[1][0]) if self.passes(event, token, other)] or None

    def merged(self, tokens):
        whole = tokens[0].copy()
        for name in whole.values:
            last = max(tokens, key=lambda token: token.assigned.get(name, 0))
            whole.values[name], whole.assigned[name] = last.values[name], last.assigned.get(name, 0)
        whole.inside = min((token.inside for token in tokens if token.inside is not None), default=None)
        return whole

    def batch(self, event):
        kinds = self.inputs(event)
        return self.need(event, kinds[0][0]) if kinds else 1

    def degree(self, event):
        """Return how many firings the marking has tokens for."""
        if any(self.counts[name] < self.value(need) for name, need in event.tests.items()):
            return 0
        if any(self.counts[name] >= self.value(bar) for name, bar in event.inhibitors.items()):
            return 0
        for name, place in self.net.places.items():
            change = sum(
                sign * self.value(arcs[name])
                for sign, arcs in ((1, event.outputs), (-1, event.inputs))
                if place.capacity is not None and name in arcs
            )
            if change and self.counts[name] + change > self.value(place.capacity):
                return 0
        seen = self.seen(event)
        degrees = [self.counts[name] // self.need(event, name) for name in event.inputs]
        if seen and len(kinds := self.inputs(event)) > 1:
            others = {other for token in seen for other in self.others(event, self.judged(event, token))}
            degrees.append(len(others) // self.need(event, kinds[1][0]))
        return int(min([len(seen) // self.batch(event), *degrees]))

    # Clocks.

    def everyone(self):
        return [self.nobody, *(token for tokens in self.held.values() for token in tokens)]

    def running(self, event):
        return [
            t for t in self.everyone() if event.name in t.clocks and t.clocks[event.name].started is not None
        ]

    def interrupt(self, token, name):
        clock, memory = token.clocks[name], self.net.events[name].memory
        if memory not in ("age", "repeat") or clock.set_at == self.time:
            del token.clocks[name]
        clock.started, clock.age = None, clock.age if memory == "age" else 0.0

    def winners(self, event, tokens, count):
        """Return which of some tokens, given in order, get servers or partners if there are only so many."""
        running = self.running(event)
        running = [token for token in tokens if token in running][:count]
        winners = [token for token in running if token.clocks[event.name].started < self.time - ROUNDING]
        winners += [token for token in tokens if token not in winners][: count - len(winners)]
        while event.preempt is not None and 0 < len(winners) < len(tokens):
            first, last = next(t for t in tokens if t not in winners), max(winners, key=tokens.index)
            if tokens.index(first) > tokens.index(last) or not self.value(
                event.preempt, self.whole(event, first)
            ):
                break
            winners[winners.index(last)] = first
        return winners

    def set_clocks(self):
        self.now = self.marking()
        for name, event in self.net.events.items():
            if event.immediate:
                continue
            served = self.winners(
                event, self.seen(event), int(min(self.degree(event), self.value(event.servers)))
            )
            for token in self.running(event):
                if token not in served:
                    self.interrupt(token, name)
            for token in served:
                is_fixed = isinstance(event.delay, pg.Deterministic)
                life = self.value(event.delay.args[0], self.whole(event, token)) if is_fixed else math.inf
                clock = token.clocks.setdefault(name, Clock(life, set_at=self.time))
                if event.memory == "resample" or (event.on_change == "restart" and life != clock.life):
                    clock.age, clock.life = 0.0, life
                elif event.on_change == "follow":
                    clock.life = life
                if clock.started is None:
                    clock.started = self.time

    def due_times(self, event):
        times = {}
        for token in self.running(event):
            clock, speed = token.clocks[event.name], self.value(event.speed, token)
            times[token] = self.time + max(0, clock.life - clock.age) / speed if speed else math.inf
        return times

    def rates(self, event):
        """Return the rate at which an exponential event takes each token in service."""
        if not isinstance(event.delay, pg.Exponential):
            return {}
        return {t: self.value(event.delay.rate, t) * self.value(event.speed, t) for t in self.running(event)}

    def next_time(self):
        """Return when the next firing is due, unless an exponential event comes first."""
        events = self.net.events.values()
        if any(event.immediate and self.degree(event) for event in events):
            return self.time
        return min((time for event in events for time in self.due_times(event).values()), default=math.inf)

    def advance(self, time):
        for name, event in self.net.events.items():
            for token in self.running(event):
                token.clocks[name].age += (time - self.time) * self.value(event.speed, token)
        self.time = time

    def due(self, event):
        if not event.immediate:
            return [token for token, time in self.due_times(event).items() if time <= self.time + ROUNDING]
        seen = self.seen(event) if self.degree(event) else []
        return seen if event.order == "random" else seen[:1]

    def options(self, event):
        """Return the weight of each token that an event can fire for now."""
        ranks = [(e.immediate, e.priority) for e in self.net.events.values() if self.due(e)]
        if not ranks:
            return {token: rate for token, rate in self.rates(event).items() if rate}
        return dict.fromkeys(self.due(event), 1.0) if (event.immediate, event.priority) == max(ranks) else {}

    # Firing.

    def make(self, kind, number):
        values = {"id": number, "born": self.time, "entered": self.time, **kind.defaults}
        return Token({f"{kind.name}.{name}": value for name, value in values.items()})

    def enter(self, token, place, marking, returned=False):
        if not returned:
            self.serial += 1
            token.serial, token.values[f"{self.net.places[place].holds.name}.entered"] = (
                self.serial,
                self.time,
            )
        orders = {name: event.order for name, event in self.net.events.items() if place in event.inputs}
        for owner, order in (orders | {None: self.net.places[place].order}).items():
            if isinstance(order, tuple) and (
                owner is None or place in self.inputs(self.net.events[owner])[0]
            ):
                token.keys[owner] = [self.value(key, token, marking=marking) for key in order]
        if place not in self.watched:
            token.inside = None
        elif token.inside is None:
            token.inside = self.time
        self.held[place].append(token)

    def taken(self, event, first):
        """Return by type what a firing takes: lists of tokens, each of which becomes one."""
        if not (kinds := self.inputs(event)):
            return {}
        seen, names = self.seen(event), [self.net.places[places[0]].holds.name for places in kinds]
        leads = [first, *(token for token in seen if token is not first)][: self.batch(event)]
        taken = {names[0]: [[token, *self.partners(event, token)] for token in leads]}
        if len(kinds) > 1:
            others = self.others(event, self.judged(event, first))
            taken[names[1]] = [[token] for token in others[: self.need(event, kinds[1][0])]]
        return taken

    def fire(self, event, case, first):
        self.firings += 1
        parts = [event] if case is None else [event, event.cases[case]]
        taken = self.taken(event, first)
        moving = {kind: list(map(self.merged, groups)) for kind, groups in taken.items()}
        firsts = [tokens[0].copy() for tokens in moving.values()]
        outputs = [(name, int(self.value(x, *firsts))) for part in parts for name, x in part.outputs.items()]
        for name in event.inputs:
            self.counts[name] -= self.need(event, name)
        for name, count in outputs:
            self.counts[name] += count
        self.counts |= {name: self.value(x, *firsts) for part in parts for name, x in part.assign.items()}
        first.clocks.pop(event.name, None)
        for kind in self.net.tokens.values():
            ends = [(name, count) for name, count in outputs if count and self.net.places[name].holds == kind]
            if kind.name not in taken:
                count = max((count for _, count in ends), default=0)
                moving[kind.name] = [self.make(kind, self.next_id + row) for row in range(count)]
                self.next_id += count
            for row, token in enumerate(moving[kind.name]):
                sets = {name: x for part in parts for name, x in part.sets.items() if name in token.values}
                token.values |= {name: self.value(x, *firsts, token) for name, x in sets.items()}
                token.assigned |= dict.fromkeys(sets, self.firings)
                is_single = len(taken.get(kind.name, ())) == 1
                places = [name for name, count in ends for _ in range(count if is_single else row < count)]
                self.move(token, taken[kind.name][row] if kind.name in taken else [], places)
        self.set_clocks()

    def move(self, whole, sources, places):
        """Take some tokens out, and put the token that they have become into each of some places."""
        homes = {token: name for name, tokens in self.held.items() for token in tokens if token in sources}
        for token, name in homes.items():
            self.held[name].remove(token)
        if whole.inside is not None and not set(places) & set(self.watched):
            self.stays.append(self.time - whole.inside)
        staying = {}
        for token in sources:
            if homes[token] in places:
                staying.setdefault(places.index(homes[token]), token)
        suspended = {}
        for token in reversed(sources):
            if token not in staying.values():
                for name in [name for name, clock in token.clocks.items() if clock.started is not None]:
                    self.interrupt(token, name)
                suspended |= token.clocks
        for index, place in enumerate(places):
            token = whole.copy()
            if old := staying.get(index):
                entered = f"{self.net.places[place].holds.name}.entered"
                token.serial, token.clocks, token.values[entered] = (
                    old.serial,
                    old.clocks,
                    old.values[entered],
                )
                for name in [name for name, clock in token.clocks.items() if clock.started is not None]:
                    if self.key(self.net.events[name], token) != self.key(self.net.events[name], old):
                        self.interrupt(token, name)  # it has other partners now
            elif index == 0:
                token.clocks = suspended
            self.enter(token, place, self.now, returned=old is not None)
