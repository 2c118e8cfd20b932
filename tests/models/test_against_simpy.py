"""The gallery's models whose tokens have identity, against the same systems written as SimPy processes.

Each is checked twice: with independent random numbers, and job by job with the same arrivals and work.
"""

import itertools
import math
import random

import numpy as np
import pytest
import simpy
from scipy import stats

import petrigsmp as pg
from tests.models.test_theory import SIGMAS, model

RUNS = 20


def check_means(ours, runs, precisions):
    """Check each measure against SimPy's runs, and that those could show the given relative error."""
    for name, precision in precisions.items():
        theirs = [run[name] for run in runs]
        margin = SIGMAS * math.hypot(ours[name].stderr, stats.sem(theirs))
        assert margin < precision * np.mean(theirs), name
        assert ours[name].value == pytest.approx(np.mean(theirs), abs=margin), name


def scatter(born, step=0, sin=math.sin):
    """Return a factor of mean 1 that looks random, and that both simulators can work out."""
    return 1 + 0.9 * sin(1000 * born + step)


def arrivals_of(run, attribute):
    return [(x.time, int(x.attributes[attribute])) for x in run.trace.moves() if x.event == "arrive"]


def run_processes(env, process, arrivals, until):
    def door():
        for born, kind in arrivals:
            yield env.timeout(born - env.now)
            env.process(process(born, kind))

    env.process(door())
    env.run(until)


def emergency_department(arrivals, work_of, patience_of, until, warmup):
    env, left, waits, stays = simpy.Environment(), [], [], []
    doctors = simpy.PreemptiveResource(env, 5)

    def off_duty():
        while True:
            with doctors.request(priority=(-1,)) as request:
                yield request
                yield env.timeout(8)
            yield env.timeout(16)

    def patient(born, acuity):
        request = doctors.request(priority=(3 * acuity, born), preempt=acuity == 0)
        yield request | env.timeout(patience_of(born)) if acuity == 2 else request
        if not request.triggered:
            request.cancel()
            left.append(env.now)
            return
        waits.append((env.now, acuity, env.now - born))
        # Once seen, a patient ranks ahead of all who are not, but for the critical ones.
        rank, work = (acuity, born), [1.5, 0.9, 0.5][acuity] * work_of(born)
        request.key = (rank, env.now, True)
        while True:
            try:
                yield request
                yield env.timeout(work)
                break
            except simpy.Interrupt as interrupt:
                work -= env.now - interrupt.cause.usage_since
                request = doctors.request(priority=rank, preempt=False)
        doctors.release(request)
        stays.append((env.now, acuity, env.now - born))

    for _ in range(2):
        env.process(off_duty())
    run_processes(env, patient, arrivals, until)
    waits, stays = (np.array([row[1:] for row in rows if row[0] > warmup]).T for rows in (waits, stays))
    return {
        "within_4_hours": np.mean(stays[1] <= 4),
        "stay_95": np.quantile(stays[1], 0.95),
        "critical_stay": stays[1][stays[0] == 0].mean(),
        "urgent_wait": waits[1][waits[0] == 1].mean(),
        "left_unseen": sum(time > warmup for time in left) / sum(born > warmup for born, _ in arrivals),
    }


def poisson_times(rng, rate, until):
    times = itertools.accumulate(rng.expovariate(rate) for _ in itertools.count())
    return list(itertools.takewhile(lambda time: time < until, times))


def test_the_emergency_department_has_the_means_of_simpy():
    span, data, rng = {"until": 24 * 42, "warmup": 48}, model("emergency_department"), random.Random(1)

    def run():
        times = [
            x for x in poisson_times(rng, 9, span["until"]) if 9 * rng.random() < data["HOURLY"][int(x % 24)]
        ]
        return emergency_department(
            list(zip(times, rng.choices(range(3), [0.1, 0.4, 0.5], k=len(times)), strict=True)),
            lambda _: rng.lognormvariate(-(0.6**2) / 2, 0.6),
            lambda _: rng.weibullvariate(4 / math.gamma(1.5), 2),
            **span,
        )

    ours = pg.replicate(data["build"](), n=10 * RUNS, seed=1, **span)
    precisions = {"within_4_hours": 0.02, "stay_95": 0.07, "critical_stay": 0.04}
    check_means(ours, [run() for _ in range(RUNS)], precisions | {"urgent_wait": 0.15, "left_unseen": 0.15})


def test_the_emergency_department_treats_each_patient_as_simpy_does():
    net, span = model("emergency_department")["build"](), {"until": 24 * 21 + 1, "warmup": 48}
    patient = net.tokens["patient"]
    work = net.params["hours"][patient.acuity] * scatter(patient.born, sin=pg.fn.sin)
    net.replace("treat", delay=pg.Deterministic(work))
    net.replace("leave", delay=pg.Deterministic(2 * scatter(patient.born, 1, pg.fn.sin)))
    run = pg.simulate(net, seed=1, trace=True, **span)
    theirs = emergency_department(arrivals_of(run, "acuity"), scatter, lambda x: 2 * scatter(x, 1), **span)
    assert run["stay_95"] == pytest.approx(theirs.pop("stay_95"), rel=0.02)  # ours is from a histogram
    assert {name: run[name] for name in theirs} == pytest.approx(theirs, rel=1e-9)


def job_shop(rule, arrivals, work_of, until, warmup):
    env, data, shipped = simpy.Environment(), model("job_shop"), []
    groups = [simpy.PriorityResource(env, count) for count in (4, 3, 4, 4, 2)]

    def job(born, kind):
        route, hours = data["ROUTES"][kind], data["HOURS"][kind]
        due = born + 2 * sum(hours)
        for step, group in enumerate(route[: route.index(-1)]):
            with groups[group].request(priority=[env.now, due, hours[step]][rule]) as request:
                yield request
                yield env.timeout(hours[step] * work_of(born, step))
        if env.now > warmup:
            shipped.append((env.now - born, env.now - due))

    run_processes(env, job, arrivals, until)
    flow, lateness = np.array(shipped).T
    return {"flow_time": flow.mean(), "late": np.mean(lateness > 0), "tardiness": lateness.clip(0).mean()}


def test_the_job_shop_has_the_means_of_simpy():
    span, rng = {"until": 500, "warmup": 50}, random.Random(1)

    def run():
        arrivals = [
            (x, *rng.choices(range(3), [0.3, 0.5, 0.2])) for x in poisson_times(rng, 4, span["until"])
        ]
        return job_shop(1, arrivals, lambda *_: rng.gammavariate(2, 0.5), **span)

    ours = pg.replicate(model("job_shop")["build"](), n=10 * RUNS, seed=1, **span)
    check_means(ours, [run() for _ in range(RUNS)], {"flow_time": 0.08, "late": 0.4, "tardiness": 0.6})


@pytest.mark.parametrize("rule", [0, 1, 2])
def test_the_job_shop_dispatches_each_job_as_simpy_does(rule):
    net, span = model("job_shop")["build"](), {"until": 300, "warmup": 50}
    job = net.tokens["job"]
    work = net.params["hours"][job.kind, job.step] * scatter(job.born, job.step, pg.fn.sin)
    net.replace("work", delay=pg.Deterministic(work))
    run = pg.simulate(net, seed=1, trace=True, params={"rule": rule}, **span)
    theirs = job_shop(rule, arrivals_of(run, "kind"), scatter, **span)
    assert {name: run[name] for name in theirs} == pytest.approx(theirs, rel=1e-9)


def test_a_rule_that_does_not_exist_is_named_ahead_of_the_table_of_routes():
    with pytest.raises(pg.SimulationError, match=r"from 0 to 2, not 3 .*`job.step` = 0, floor = "):
        pg.simulate(model("job_shop")["build"](), until=10, seed=1, params={"rule": 3})
