"""Looking into, copying and repeating runs with tokens; their faults, and their memory."""

import math
import pickle
import tracemalloc

import pytest
from pytest import approx

import petrigsmp as pg
from petrigsmp import fn
from petrigsmp.engine import token_tables
from tests.engine.tolerance import assert_mean, assert_share
from tests.oracle.token_nets import token_net


def shop(order="fifo", tokens=0):
    net = pg.Net()
    job = net.token("job", work=1)
    return net, job, net.place("queue", tokens, holds=job, order=order)


def busy():
    """A stable net with forks, joins, suspended clocks and a minimum over tokens."""
    net, job, queue = shop("job.work")
    kept, served = net.place("kept", holds=job, order="lifo"), net.place("served", holds=job)
    net.event("arrive", pg.Exponential(rate=1), outputs=[queue, kept], assign={job.work: pg.Uniform(0, 1)})
    net.event(
        "serve",
        pg.Gamma(2, scale=job.work),
        inputs=queue,
        outputs=served,
        preempt=True,
        memory="age",
        speed=1 + job.work,
    )
    net.event("skip", pg.Gamma(2, scale=1), inputs=queue, outputs=served, order="random", memory="age")
    net.event("join", pg.Exponential(rate=3), inputs=[served, kept])
    net.measure("stay", pg.Sojourn([queue, kept, served]))
    net.measure("least", fn.min(1, fn.min(job.work, over=queue)))
    return net


def state(sim):
    return sim.time, [sim.tokens(place) for place in ("queue", "kept", "served")]


@pytest.mark.parametrize(
    ("order", "ids"),
    [
        ("fifo", [0, 1, 2]),
        ("lifo", [2, 1, 0]),
        ("job.work", [1, 0, 2]),
        (["-job.work", "-job.id"], [2, 0, 1]),
    ],
)
def test_tokens_are_listed_in_order(order, ids):
    net, _, queue = shop(order, {"work": [2, 1, 2]})
    assert [token.id for token in pg.Simulation(net).tokens(queue)] == ids


def test_a_listed_token_is_a_snapshot():
    net, job, queue = shop(tokens=[{"work": 2, "born": -3}])
    net.event("add", pg.Deterministic(1), inputs=queue, outputs=queue, assign={job.work: job.work + 1})
    sim = pg.Simulation(net)
    (token,) = sim.tokens("queue")
    sim.step()
    assert token == {"id": 0, "born": -3, "entered": 0, "work": 2} == pickle.loads(pickle.dumps(token))
    assert (token.work, token[job.work], sim.tokens(queue)[0].work) == (2, 2, 3)


def test_only_places_with_identity_list_tokens_and_only_others_can_be_set():
    net, _, queue = shop()
    plain = net.place("plain")
    with pytest.raises(pg.NetError, match="holds= or order="):
        pg.Simulation(net).tokens(plain)
    with pytest.raises(pg.NetError, match="only events"):
        pg.Simulation(net).set(queue, 1)


def test_a_change_from_outside_changes_what_a_guard_selects():
    net, job, queue = shop(tokens={"work": [1, 2]})
    wanted = net.place("wanted")
    net.event("take", pg.Deterministic(1), inputs=queue, guard=job.work == wanted)
    sim = pg.Simulation(net)
    sim.set(wanted, 2)
    assert (sim.step(), [token.work for token in sim.tokens(queue)]) == ("take", [1])


def test_clocks_show_the_speed_of_their_token():
    net, job, queue = shop(tokens={"work": [1, 2]})
    net.event("serve", pg.Deterministic(10), inputs=queue, servers=2, speed=2 * job.work)
    sim = pg.Simulation(net)
    sim.run(until=1)
    assert sim.clocks["serve"] == [(2, 8, 2), (4, 6, 4)]


def test_a_copy_and_a_run_in_pieces_take_the_same_path():
    whole, pieces = pg.Simulation(busy(), seed=1), pg.Simulation(busy(), seed=1)
    expected = whole.run(until=300)
    for end in range(1, 300, 7):
        stop = ["max(job.work, over=kept) > 2", None, "sum(job.work, over=queue) < -1"][end % 3]
        pieces.run(until=end, stop=stop)
        old, pieces = pieces, pieces.copy()
        old.run(max_firings=20)
    run = pieces.run(until=300)
    assert state(pieces) == state(whole)
    assert (run["stay"], run["least"]) == approx((expected["stay"], expected["least"]))


def test_a_trace_does_not_change_the_path():
    runs = [pg.simulate(busy(), until=300, seed=1, trace=trace) for trace in (False, True)]
    assert runs[0]["stay"] == runs[1]["stay"] == pickle.loads(pickle.dumps(runs[1]))["stay"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
def test_a_replication_owes_nothing_to_the_one_before(seed):
    net, _ = token_net(
        seed, ("guards", "preemption", "speeds", "exponentials", "batches", "nurses", "routes")
    )
    measures = {
        "stay": pg.Sojourn("a"),
        "work": "sum(job.work, over=b)",
        "least": "min(9, min(job.id, over=a))",
    }
    alone, shared = (
        pg.replicate(net, measures, until=20, n=6, seed=1, workers=workers) for workers in (1, 3)
    )
    for name in measures:
        assert alone[name].value == approx(shared[name].value, nan_ok=True)


def test_a_copy_with_a_seed_draws_running_and_suspended_clocks_anew():
    """At time 1 the first job has had 0.5 of work, and the second 0.5 at a speed of 2."""
    net, job, queue = shop("-job.work", 1)
    net.event("come", pg.Timetable([0.5], work=[2]), outputs=queue)
    net.event("serve", pg.Uniform(2, 4), inputs=queue, preempt=True, memory="age", speed=job.work)
    sim = pg.Simulation(net, seed=1)
    sim.run(until=1)
    copies = [sim.copy(seed) for seed in range(400)]
    assert_mean([copy.run(max_firings=1).time for copy in copies], 0.5 + 3 / 2)
    assert_mean([copy.run().time for copy in copies], 3 / 2 + 3)


def test_a_copy_with_a_seed_picks_anew_in_a_random_order():
    net, _, queue = shop("random", 3)
    net.event("take", pg.Immediate(), inputs=queue)
    sim = pg.Simulation(net, seed=1)
    copies = [sim.copy(seed) for seed in range(400)]
    assert_share([copy.step() and copy.tokens(queue)[0].id == 1 for copy in copies], 1 / 3)


def test_memory_follows_the_tokens_that_exist():
    sim = pg.Simulation(busy(), seed=1)
    sim.run(until=1000)
    tracemalloc.start()
    sim.run(until=200_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200_000  # a byte for each job


def test_a_queue_that_grows_without_bound_ends_at_the_limit(monkeypatch):
    monkeypatch.setattr(token_tables, "MAX_TOKENS", 1000)
    net, _, queue = shop()
    net.event("arrive", pg.Deterministic(1), outputs=queue)
    assert pg.simulate(net, until=1000).marking["queue"] == 1000
    with pytest.raises(pg.SimulationError, match=r"more than 1,000 tokens.*'queue' holds"):
        pg.simulate(net, until=1001)
    net.replace("arrive", outputs={queue: 2000})
    with pytest.raises(pg.SimulationError, match="one firing makes most of them"):
        pg.simulate(net, until=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assign": {"job.work": "log(-job.work)"}, "outputs": "other"}, r"job\.work is nan"),
        ({"outputs": "ranked"}, "order.* nan"),
        ({"order": "log(-job.work)"}, "order.* nan"),
        ({"inputs": ["queue", "other"], "match": "log(-job.work)"}, "match is nan"),
        ({"guard": "log(-job.work) > 0"}, "nan"),
        ({"delay": "Deterministic(-job.work)"}, "-1"),
        ({"speed": "-job.work"}, "-1"),
        ({"inputs": {"queue": 2}, "outputs": {"other": 3}}, "takes 2 tokens.*not 3"),
        ({"inputs": {"queue": 2}, "outputs": "other"}, "takes 2 tokens.*not 1"),
        ({"outputs": {"other": "job.work / 2"}}, r"0\.5"),
        ({"outputs": "line[job.work + 1]"}, "2"),
    ],
)
def test_a_fault_names_its_event(options, message):
    net, job, _ = shop(tokens=2)
    net.place("other", 1, holds=job), net.place("ranked", holds=job, order=fn.log(-job.work))
    net.place("line", holds=job, over=net.index("i", 2))
    net.event("culprit", **{"delay": pg.Deterministic(1), "inputs": "queue"} | options)
    with pytest.raises(pg.SimulationError, match=message) as error:
        pg.simulate(net, until=5)
    assert "culprit" in str(error.value)


def test_a_minimum_is_nan_while_a_term_is():
    net, job, queue = shop(tokens={"work": [-1, 4, 9]})
    net.event("serve", pg.Deterministic(1), inputs=queue)
    least = fn.min(fn.sqrt(job.work), over=queue)
    run = pg.simulate(net, {}, times=[0, 1, 2, 3], observe={"least": least})
    assert list(run.samples["least"]) == approx([math.nan, 2, 3, math.inf], nan_ok=True)


@pytest.mark.parametrize("servers", [1, 2, 4, 7, math.inf])
@pytest.mark.parametrize("delay", ["Gamma(2, mean=job.work)", "Deterministic(job.work)"])
def test_steady_servers_take_the_path_of_the_general_way(delay, servers):
    def trace(speed):
        net, job, queue = shop("-job.work")
        net.param("one", 1)
        work = {job.work: f"ceil(Uniform(0, {min(servers, 9)})) / 2"}  # so that some end together
        net.event("arrive", pg.Exponential(rate=0.5), outputs={queue: 3}, assign=work)
        cases = [pg.Case(1, outputs=queue), pg.Case(9)]
        net.event("serve", delay, inputs=queue, servers=servers, speed=speed, cases=cases, memory="age")
        net.event("recall", pg.Exponential(rate=0.1), inputs=queue, outputs=net.place("away", holds=job))
        net.event("back", pg.Exponential(rate=1), inputs="away", outputs=queue)
        sim = pg.Simulation(net, seed=1, trace=True)
        assert sim._machine.state.arrays["handlings"]["steady"][1] == (speed == 1)
        return sim.run(max_firings=600).trace

    short, general = trace(1), trace("one")
    assert list(short.events) == list(general.events) and list(short.cases) == list(general.cases)
    assert short.times == approx(general.times, rel=1e-12)
