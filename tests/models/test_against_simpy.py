"""The gallery's models whose tokens have identity, against the same systems written as SimPy processes."""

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


def check_same(ours, runs, precisions):
    """Check each measure against SimPy's runs, and that those could show the given relative error."""
    for name, precision in precisions.items():
        theirs = [run[name] for run in runs]
        margin = SIGMAS * math.hypot(ours[name].stderr, stats.sem(theirs))
        assert margin < precision * np.mean(theirs), name
        assert ours[name].value == pytest.approx(np.mean(theirs), abs=margin), name


def emergency_department(until, warmup, seed):
    rng, env = random.Random(seed), simpy.Environment()
    hourly, doctors = model("emergency_department")["HOURLY"], simpy.PreemptiveResource(env, 5)
    arrivals, left, waits, stays = [], [], [], []

    def off_duty():
        while True:
            with doctors.request(priority=(-1,)) as request:
                yield request
                yield env.timeout(8)
            yield env.timeout(16)

    def patient(acuity):
        born, request = env.now, doctors.request(priority=(3 * acuity, env.now), preempt=acuity == 0)
        arrivals.append(born)
        yield request | env.timeout(rng.weibullvariate(4 / math.gamma(1.5), 2)) if acuity == 2 else request
        if not request.triggered:
            request.cancel()
            left.append(env.now)
            return
        waits.append((env.now, acuity, env.now - born))
        # Once seen, a patient ranks ahead of all who are not, but for the critical ones.
        rank, work = (acuity, env.now), [1.5, 0.9, 0.5][acuity] * rng.lognormvariate(-(0.6**2) / 2, 0.6)
        request.key = (rank, env.now, True)
        while True:
            try:
                yield request
                began = env.now
                yield env.timeout(work)
                break
            except simpy.Interrupt:
                work -= env.now - began
                request, began = doctors.request(priority=rank, preempt=False), env.now
        doctors.release(request)
        stays.append((env.now, acuity, env.now - born))

    def door():
        while True:
            yield env.timeout(rng.expovariate(max(hourly)))
            if rng.random() * max(hourly) < hourly[int(env.now % 24)]:
                env.process(patient(rng.choices(range(3), [0.1, 0.4, 0.5])[0]))

    for process in (off_duty, off_duty, door):
        env.process(process())
    env.run(until)
    waits, stays = (np.array([row[1:] for row in rows if row[0] > warmup]).T for rows in (waits, stays))
    return {
        "within_4_hours": np.mean(stays[1] <= 4),
        "stay_95": np.quantile(stays[1], 0.95),
        "critical_stay": stays[1][stays[0] == 0].mean(),
        "urgent_wait": waits[1][waits[0] == 1].mean(),
        "left_unseen": sum(time > warmup for time in left) / sum(time > warmup for time in arrivals),
    }


def test_the_emergency_department_agrees_with_simpy():
    span = {"until": 24 * 42, "warmup": 48}
    ours = pg.replicate(model("emergency_department")["build"](), n=10 * RUNS, seed=1, **span)
    precisions = {
        "within_4_hours": 0.02,
        "stay_95": 0.07,
        "critical_stay": 0.03,
        "urgent_wait": 0.1,
        "left_unseen": 0.2,
    }
    check_same(ours, [emergency_department(seed=seed, **span) for seed in range(RUNS)], precisions)


def job_shop(rule, until, warmup, seed):
    rng, env, data = random.Random(seed), simpy.Environment(), model("job_shop")
    groups, shipped = [simpy.PriorityResource(env, count) for count in (4, 3, 4, 4, 2)], []

    def job(route, hours):
        born, due = env.now, env.now + 2 * sum(hours)
        for group, mean in zip(itertools.takewhile(lambda x: x >= 0, route), hours, strict=False):
            with groups[group].request(priority=[env.now, due, mean][rule]) as request:
                yield request
                yield env.timeout(rng.gammavariate(2, mean / 2))
        if env.now > warmup:
            shipped.append((env.now - born, env.now - due))

    def orders():
        while True:
            yield env.timeout(rng.expovariate(4))
            (kind,) = rng.choices(range(3), data["SHARES"])
            env.process(job(data["ROUTES"][kind], data["HOURS"][kind]))

    env.process(orders())
    env.run(until)
    flow, lateness = np.array(shipped).T
    return {"flow_time": flow.mean(), "late": np.mean(lateness > 0), "tardiness": lateness.clip(0).mean()}


@pytest.mark.parametrize("rule", [0, 1, 2])
def test_the_job_shop_agrees_with_simpy(rule):
    span = {"until": 500, "warmup": 50}
    ours = pg.replicate(model("job_shop")["build"](), n=10 * RUNS, seed=1, params={"rule": rule}, **span)
    runs = [job_shop(rule, seed=seed, **span) for seed in range(RUNS)]
    check_same(ours, runs, {"flow_time": 0.08, "late": 0.4, "tardiness": 0.6})
