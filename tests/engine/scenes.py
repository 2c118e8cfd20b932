"""Small arrangements that several tests of the engine share."""

import numpy as np

import petrigsmp as pg

METHODS = ["clocks", "direct"]


def fired(run):
    """Return a run's firings as (time, event)."""
    return list(zip(map(float, run.trace.times), map(str, run.trace.events), strict=True))


def times_of(run, event):
    return np.asarray(run.trace.times)[np.asarray(run.trace.events) == event]


def once(net, name, at, **options):
    """Add an event that fires once, at a given time."""
    return net.event(name, pg.Deterministic(at), inputs=net.place(f"{name} is armed", 1), **options)


def switched(*times):
    """Return a net whose place `phase` is 0 at first and goes up by one at each of some times."""
    net = pg.Net()
    net.place("phase")
    for index, time in enumerate(times):
        once(net, f"switch {index}", time, outputs="phase")
    return net


def lifetimes(delay, *switches, n=40_000, **options):
    """Return independent durations of a job, where `phase` counts the switches since the job began."""
    net = pg.Net()
    net.place("phase")
    job, done = net.place("job", 1), net.place("done")
    net.event("work", delay, inputs=job, outputs=done, **options)
    net.event("next", pg.Immediate(), inputs=done, outputs=job, assign={"phase": 0})
    for index, gap in enumerate(np.diff([0, *switches])):
        net.event(
            f"switch {index}", pg.Deterministic(gap), tests=job, guard=f"phase == {index}", outputs="phase"
        )
    run = pg.simulate(net, {}, max_firings=n * (2 + len(switches)), seed=1, trace=True)
    return np.diff(times_of(run, "work"), prepend=0)[:n]


def queue(service=None):
    """Return a queue with Poisson arrivals at rate 1 and, unless given, exponential service at rate 2."""
    net = pg.Net()
    net.param("load", 1)
    net.place("queue")
    net.event("arrive", "Exponential(rate=load)", outputs="queue")
    net.event("serve", service or pg.Exponential(rate=2), inputs="queue")
    return net


def long_run_means(net, expr, until, **options):
    """Return the time average of an expression in each of 30 independent runs."""
    runs = [pg.simulate(net, {"m": expr}, until=until, warmup=20, seed=seed, **options) for seed in range(30)]
    return [run["m"] for run in runs]
