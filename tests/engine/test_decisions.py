"""Policies and the Gymnasium environment, on admission control and on nets small enough to work by hand."""

import math
import sys

import numpy as np
import pytest

import petrigsmp as pg
from models import admission_control
from tests.engine.tolerance import assert_mean, assert_share

NET = admission_control.build()


def below(threshold):
    return lambda event, marking: 0 if marking["queue"] < threshold else 1


def hesitant(event, marking):
    return [1 / (1 + marking["queue"]), marking["queue"] / (1 + marking["queue"])]


def offers(cases=3):
    """Every unit of time, case i of the Decision adds i to the total."""
    net = pg.Net()
    offer, total = net.place("offer"), net.place("total")
    net.event("arrive", pg.Deterministic(1), outputs=offer)
    actions = [pg.Case(1, outputs={total: i}) for i in range(cases)]
    net.event("take", pg.Decision(), inputs=offer, cases=actions)
    return net


@pytest.mark.parametrize("threshold", range(1, 9))
def test_solve_prices_a_threshold_as_the_finite_queue_does(threshold):
    shares = 0.9 ** np.arange(threshold + 1) / (0.9 ** np.arange(threshold + 1)).sum()
    expected = 10 * 0.9 * (1 - shares[-1]) - shares @ np.arange(threshold + 1)
    assert pg.solve(NET, params={"threshold": threshold})["profit"] == pytest.approx(expected)


@pytest.mark.parametrize(("threshold", "method"), [(1, "clocks"), (3, "direct"), (7, "clocks")])
def test_a_threshold_policy_earns_what_solve_says(threshold, method):
    runs = [pg.simulate(NET, until=200, policy=below(threshold), method=method, seed=s) for s in range(100)]
    exact = pg.solve(NET, until=200, params={"threshold": threshold})
    for name in ("profit", "jobs"):
        assert_mean([run[name] for run in runs], exact[name])


def test_a_policy_that_does_what_the_weights_do_takes_the_same_path():
    assert dict(pg.simulate(NET, until=500, policy=below(2), seed=1)) == dict(
        pg.simulate(NET, until=500, params={"threshold": 2}, seed=1)
    )


def test_a_policy_sees_the_event_and_the_marking_before_it_fires():
    seen = []
    pg.simulate(offers(), until=2, policy=lambda *asked: seen.append(asked) or np.int64(2))
    assert [(event, dict(marking)) for event, marking in seen] == [
        ("take", {"offer": 1, "total": 0}),
        ("take", {"offer": 1, "total": 2}),
    ]


def test_a_decision_that_loses_its_token_is_not_asked():
    net = offers()
    net.event("snatch", pg.Immediate(), inputs="offer", weight=3)
    asked = []
    run = pg.simulate(net, until=4000, policy=lambda *_: asked.append(1) or 1, seed=1)
    assert len(asked) == run.count("take") == run.marking["total"]
    assert_share(np.arange(4000) < len(asked), 1 / 4)


def test_probabilities_are_drawn_from_independently():
    chances = np.float32([0.1, 0, 0.6, 0.3, 0])
    cases = pg.simulate(offers(5), until=10_000, policy=lambda *_: chances, trace=True, seed=1).trace.cases[
        1::2
    ]
    assert set(cases) == {0, 2, 3}
    assert_share(cases == 0, 0.1)
    assert_share(cases == 3, 0.3)
    assert_share((cases[::2] == 2) & (cases[1::2] == 2), 0.36)


def test_a_random_policy_takes_one_path_however_the_run_is_cut():
    whole = pg.simulate(NET, until=200, policy=hesitant, seed=1, trace=True)
    sim = pg.Simulation(NET, policy=hesitant, seed=1, trace=True)
    assert [sim.step() for _ in range(20)] == list(whole.trace.events[:20])
    sim.run(until=100)
    for rest in (sim.copy().run(until=200), sim.run(until=200)):
        assert (dict(rest), rest.trace.policy) == (dict(whole), whole.trace.policy)


def test_a_new_seed_gives_the_policy_new_draws():
    sim = pg.Simulation(offers(2), policy=lambda *_: [0.5, 0.5], seed=1)
    assert_share([sim.copy(seed=seed).run(until=1).marking["total"] for seed in range(400)], 0.5)


def test_without_a_trace_no_decision_is_kept():
    sim = pg.Simulation(NET, policy=hesitant)
    sim.run(until=100)
    assert not sim._machine.policy


def test_a_replay_takes_the_actions_of_the_policy():
    trace = pg.simulate(NET, until=100, policy=hesitant, seed=1, trace=True).trace
    queue = 0
    for i, sim in enumerate(sim for sim in trace.replay() if sim.firings):
        queue = trace.changes(i).get("queue", queue)
        assert (sim.time, sim.marking["queue"]) == (trace.times[i], queue)
    assert i == len(trace) - 1


@pytest.mark.parametrize("policy", [hesitant, below(7)])
def test_the_policys_probabilities_enter_the_likelihood(policy):
    run = pg.simulate(NET, {"busy": pg.Integral("queue > 0")}, until=300, policy=policy, seed=1, trace=True)
    expected, queue = run.count("arrive") * math.log(0.9) - 0.9 * 300 - run["busy"], 0
    for event, case in zip(run.trace.events, run.trace.cases, strict=True):
        if event == "decide" and policy is hesitant:
            expected += math.log(hesitant(event, {"queue": queue})[case])
        queue += int(event == "decide" and case == 0) - (event == "serve")
    assert pg.log_likelihood(NET, run.trace) == pytest.approx(expected)


def test_without_a_policy_the_weights_enter_the_likelihood():
    trace = pg.simulate(offers(), until=5, seed=1, trace=True).trace
    assert trace.policy is None
    assert pg.log_likelihood(offers(), trace) == pytest.approx(5 * math.log(1 / 3))


@pytest.mark.parametrize(
    "answer",
    [3, -1, True, np.True_, 1.0, None, "take", [0.5, 0.5], [1, 1, 1], [2, -1, 0], [math.nan, 1, 0], {}],
)
def test_an_answer_that_is_no_action_is_named(answer):
    with pytest.raises(pg.SimulationError, match="'take' at time 1: the policy must return"):
        pg.simulate(offers(), until=2, policy=lambda *_: answer)


def test_a_simulation_goes_on_after_its_policy_has_raised():
    answers = [2, 1]
    sim = pg.Simulation(offers(), policy=lambda *_: answers.pop())
    with pytest.raises(IndexError):
        sim.run(until=4)
    answers += [2, 2]
    assert sim.run(until=4).marking["total"] == 7


def test_a_policy_needs_a_decision_and_must_be_a_function():
    with pytest.raises(pg.NetError, match="nothing to decide"):
        pg.simulate(pg.Net(), policy=hesitant)
    with pytest.raises(pg.NetError, match="function"):
        pg.simulate(NET, until=1, policy=[0.5, 0.5])


def test_the_environment_names_the_extra_that_it_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(pg.Error, match=r"petrigsmp\[gymnasium\]"):
        pg.environment(NET, "profit")


@pytest.fixture
def gymnasium():
    return pytest.importorskip("gymnasium")


def two_decisions():
    net = offers()
    net.event("call", pg.Deterministic(1.25), outputs=net.place("ringing"))
    net.event(
        "answer", pg.Decision(), inputs="ringing", cases=[pg.Case(1), pg.Case(1, outputs={"total": 10})]
    )
    return net


def episode(env, act, seed=None):
    observation, _ = env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(act(observation))
        rewards.append(reward)
        over = terminated or truncated
    return rewards, terminated


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("net", "reward"), [(NET, "profit"), (two_decisions(), "total")])
def test_the_environment_passes_check_env(gymnasium, net, reward):
    from gymnasium.utils.env_checker import check_env

    env = pg.environment(net, reward, until=50)
    assert isinstance(env, gymnasium.Env)
    check_env(env)


def test_an_agent_with_a_threshold_earns_what_solve_says(gymnasium):
    env = pg.environment(NET, {"served": 10, pg.Mean("queue"): -1}, until=50, observe="queue")
    earned = [sum(episode(env, lambda seen: int(seen[0] >= 2), None if i else 1)[0]) for i in range(400)]
    assert_mean(earned, 50 * pg.solve(NET, until=50, params={"threshold": 2})["profit"])
    runs = pg.replicate(NET, until=50, n=400, seed=1, params={"threshold": 2})
    assert earned == pytest.approx(50 * (10 * runs["served"].values - runs["jobs"].values))


@pytest.mark.parametrize(
    ("reward", "limits", "rewards", "terminated"),
    [
        (pg.Final("total"), {"until": 3}, [2, 2, 2], False),
        (pg.Mean("total + 1"), {"until": 3.5}, [1 + 3, 5, 3.5], False),
        (pg.Throughput("arrive"), {"max_firings": 4}, [2, 0], False),
        (pg.Reached("total == 2"), {"stop": "total > 3"}, [1, 0], True),
        (pg.Mean(1), {"until": 0.5}, [0.5], False),
    ],
)
def test_rewards_accrue_from_decision_to_decision(gymnasium, reward, limits, rewards, terminated):
    assert episode(pg.environment(offers(), reward, **limits), lambda _: 2) == (rewards, terminated)


def test_a_dead_net_terminates(gymnasium):
    net = pg.Net()
    net.event("spend", pg.Decision(), inputs=net.place("coins", 2), cases=[pg.Case(1), pg.Case(1)])
    assert episode(pg.environment(net, pg.Count("spend")), lambda _: 0) == ([1, 1], True)


def test_the_observation_tells_which_decision_waits(gymnasium):
    env = pg.environment(two_decisions(), pg.Final("total"), observe=["total", "2 * total"])
    observation, info = env.reset()
    assert (observation.tolist(), info["event"], info["time"]) == ([0, 0, 1, 0], "take", 1)
    observation, *_, info = env.step(2)
    assert (observation.tolist(), info["action_mask"].tolist()) == ([2, 4, 0, 1], [1, 1, 0])
    assert env.step(2)[1] == 10


def test_environments_run_side_by_side(gymnasium):
    envs = gymnasium.vector.SyncVectorEnv([lambda: pg.environment(offers(), pg.Final("total"), until=2)] * 2)
    envs.reset(seed=1)
    assert [envs.step(np.array([1, 2]))[1].tolist() for _ in range(4)] == [[1, 2], [1, 2], [0, 0], [1, 2]]


def test_mistakes_with_the_environment(gymnasium):
    for reward, message in [("proft", "proft"), (pg.Sojourn("queue"), "does not add up"), ({}, "at least")]:
        with pytest.raises(pg.NetError, match=message):
            pg.environment(NET, reward)
    env = pg.environment(offers(), "total", until=1)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset()
    with pytest.raises(pg.NetError, match="0 to 2, not 3"):
        env.step(3)
    assert env.step(0)[3]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_gymnasium_makes_the_environment_from_its_spec(gymnasium):
    env = pg.environment(offers(), pg.Final("total"), until=2)
    made = gymnasium.make(env.spec, render_mode=None)
    assert made.render_mode is None
    assert made.reset(seed=1)[0].tolist() == env.reset(seed=1)[0].tolist()
    assert made.step(1)[1:4] == env.step(1)[1:4]
    with pytest.raises(pg.NetError, match="does not render"), pytest.warns(UserWarning, match="render_mode"):
        gymnasium.make(env.spec, render_mode="human")
