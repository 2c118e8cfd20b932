"""A job shop: five groups of machines, three routes, earliest due date first. The answer is the flow time."""

from collections.abc import Iterator

import cimba as cb
import numpy as np
import simpy

import petrigsmp as pg
from tools.benchmark.line import in_blocks
from tools.benchmark.race import US, Lap, race

MACHINES, SHARES, ALLOWED, GAP, UNTIL = (4, 3, 4, 4, 2), (0.3, 0.5, 0.2), (5.0, 5.0, 9.0), 0.25, 1e5
ROUTES = np.array([[2, 0, 1, 4, -1, -1], [3, 0, 2, -1, -1, -1], [1, 4, 0, 3, 2, -1]])
HOURS = np.array([[0.5, 0.6, 0.85, 0.5, 0, 0], [1.1, 0.8, 0.75, 0, 0, 0], [1.2, 0.25, 0.7, 0.9, 1.0, 0]])
_ROOM = 4096  # for jobs in cimba's shop


def build() -> pg.Net:
    net = pg.Net("job shop")
    m, table = net.index("m", 5), (net.index("kind", 3), net.index("step", 6))
    route, hours = net.param("route", ROUTES, over=table), net.param("hours", HOURS, over=table)
    machines = net.param("machines", MACHINES, over=m)
    job = net.token("job", kind=0, step=0, due=0)
    queue = net.place("queue", over=m, holds=job, order=job.due)
    kinds = [
        pg.Case(share, outputs=queue[route[k, 0]], assign={job.kind: k, job.due: pg.fn.time() + ALLOWED[k]})
        for k, share in enumerate(SHARES)
    ]
    net.event("arrive", pg.Exponential(mean=GAP), cases=kinds)
    after = route[job.kind, job.step + 1]
    net.event(
        "work", pg.Erlang(2, mean=hours[job.kind, job.step]), over=m, servers=machines[m],
        inputs=queue[m], outputs={queue[after]: after >= 0}, assign={job.step: job.step + 1},
    )  # fmt: skip
    net.measure("flow", pg.Sojourn(queue))
    return net


def ours(net: pg.Net, seed: int) -> Lap:
    run = pg.simulate(net, until=UNTIL, seed=seed)
    return Lap(run.firings, run["flow"])


class InCimba(cb.Model):
    """A process for each machine. A job is a row of the arrays, which are reused in turn."""

    q0: cb.PriorityStore[int]
    q1: cb.PriorityStore[int]
    q2: cb.PriorityStore[int]
    q3: cb.PriorityStore[int]
    q4: cb.PriorityStore[int]
    born: cb.Array[float] = cb.Array(_ROOM)
    kind: cb.Array[int] = cb.Array(_ROOM)
    step: cb.Array[int] = cb.Array(_ROOM)
    hired: int = 0
    firings: cb.Output[float]
    done: cb.Output[float]
    flow: cb.Output[float]

    @cb.on_start
    def start(self):
        self.firings = self.done = self.flow = 0.0

    @cb.function
    def send(self, job: int) -> None:
        self.firings += 1
        m = ROUTES[self.kind[job], self.step[job]]
        if m < 0:
            self.done += 1
            self.flow += cb.now() - self.born[job]
        else:
            queue = (self.q0, self.q1, self.q2, self.q3, self.q4)[m]
            queue.put(job, -int(1e9 * (self.born[job] + ALLOWED[self.kind[job]])))

    @cb.process
    def source(self):
        job = 0
        while True:
            cb.hold(cb.random.exponential(GAP))
            job, u = (job + 1) % _ROOM, cb.random.uniform()
            self.born[job], self.step[job] = cb.now(), 0
            self.kind[job] = (u > SHARES[0]) + (u > SHARES[0] + SHARES[1])
            self.send(job)

    @cb.process(copies=sum(MACHINES))
    def machine(self):
        m, number = 0, self.hired
        self.hired += 1
        while number >= MACHINES[m]:
            m, number = m + 1, number - MACHINES[m]
        queue = (self.q0, self.q1, self.q2, self.q3, self.q4)[m]
        while True:
            job = queue.get()
            cb.hold(cb.random.erlang(2, HOURS[self.kind[job], self.step[job]] / 2))
            self.step[job] += 1
            self.send(job)


def with_cimba(seed: int) -> Lap:
    model = InCimba()
    experiment = cb.Experiment(model, replications=1, window=cb.Window(duration=UNTIL), seed=seed)
    found = experiment.run(workers=1)[model]
    return Lap(np.sum(found.firings), np.sum(found.flow) / np.sum(found.done))


def with_simpy(seed: int) -> Lap:
    """A process for each machine, fed by a PriorityStore: quicker than a process for each job."""
    rng, env = np.random.default_rng(seed), simpy.Environment()
    kinds, works = in_blocks(lambda n: rng.choice(3, n, p=SHARES)), in_blocks(lambda n: rng.gamma(2, 0.5, n))
    queues, routes, hours = [simpy.PriorityStore(env) for _ in MACHINES], ROUTES.tolist(), HOURS.tolist()
    flows, steps = [], []

    def source() -> Iterator[simpy.Event]:
        for gap, kind in zip(in_blocks(lambda n: rng.exponential(GAP, n)), kinds, strict=False):
            yield env.timeout(gap)
            queues[routes[kind][0]].put((env.now + ALLOWED[kind], env.now, kind, 0))

    def machine(queue: simpy.PriorityStore) -> Iterator[simpy.Event]:
        while True:
            due, born, kind, step = yield queue.get()
            yield env.timeout(next(works) * hours[kind][step])
            if (after := routes[kind][step + 1]) >= 0:
                queues[after].put((due, born, kind, step + 1))
            else:
                flows.append(env.now - born)
                steps.append(step + 2)

    env.process(source())
    for queue, count in zip(queues, MACHINES, strict=True):
        for _ in range(count):
            env.process(machine(queue))
    env.run(until=5e3)
    return Lap(sum(steps), np.mean(flows))


def main(repeats: int) -> None:
    net = build()
    with_cimba(0)  # compiles
    contenders = {US: lambda seed: ours(net, seed), "cimba": with_cimba, "SimPy": with_simpy}
    race("A job shop with due dates", contenders, repeats)
