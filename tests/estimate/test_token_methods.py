"""Each method takes tokens with identity, or refuses them by name."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp import fn


def queue(tokens=0):
    """M/M/1, in a form whose counts seem to depend on identities."""
    net = pg.Net()
    job = net.token("job", pace=2)
    line = net.place("queue", tokens, holds=job, order="random")
    net.event("arrive", pg.Exponential(rate=net.param("rate", 1)), outputs=line)
    net.event("serve", pg.Exponential(rate=job.pace), inputs=line)
    return net


def infinite_servers():
    """Each of the jobs that came in the last `work` is there."""
    net = pg.Net()
    job = net.token("job", work=0)
    busy = net.place("busy", holds=job)
    work = pg.Uniform(0, 2 * net.param("work", 1))
    net.event("arrive", pg.Exponential(rate=net.param("rate", 3)), outputs=busy, assign={job.work: work})
    net.event("leave", pg.Deterministic(job.work), inputs=busy, servers=math.inf)
    return net


def is_near(estimate, value):
    return abs(estimate.value - value) <= 4 * estimate.stderr


def test_splitting_copies_tokens_while_their_tables_grow():
    with pytest.warns(match="is not checked for paths that splitting misses"):
        found = pg.rare_event(queue(1), "queue >= 18", before="queue == 0", seed=1)
    assert is_near(found, 1 / (2**18 - 1))
    assert "not checked" in found.note


def test_splitting_towards_a_total_of_attributes():
    net = pg.Net()
    job = net.token("job", size=0)
    todo, done = net.place("todo", 5, holds=job), net.place("done", holds=job)
    net.event(
        "draw",
        pg.Gamma(2, scale=1),
        inputs=todo,
        outputs=done,
        assign={job.size: pg.Discrete(range(10), [0.1] * 10)},
    )
    total = fn.sum(job.size, over=done)
    with pytest.warns(match="not checked"):
        found = pg.rare_event(net, total >= 44, until=1000, level=total - 7 * done, seed=1)
    assert is_near(found, 6e-5)


def test_rare_event_forgets_identities_that_do_not_matter():
    net = queue(1)
    with pytest.raises(pg.AnalysisError, match='"cross-entropy" does not take tokens with identity'):
        pg.rare_event(net, "queue >= 12", before="queue == 0", method="cross-entropy")
    net.replace("serve", delay=pg.Exponential(rate=2))
    for method in ("splitting", "cross-entropy"):
        found = pg.rare_event(net, "queue >= 12", before="queue == 0", method=method, seed=1)
        assert is_near(found, 1 / (2**12 - 1))
        assert not found.note


def test_gradients_are_finite_differences():
    with pytest.warns(match="since likelihood ratios do not take tokens with identity"):
        found = pg.gradient(
            infinite_servers(), ["busy"], wrt=["rate", "work"], warmup=3, until=50, n=2000, seed=1
        )
    assert is_near(found["busy"]["rate"], 1)
    assert is_near(found["busy"]["work"], 3)


def test_likelihoods_and_proposals_are_refused():
    net, log = queue(), ([1.0], ["arrive"])
    for call in (
        lambda: pg.log_likelihood(net, log, until=2),
        lambda: pg.fit(net, log, "rate", until=2),
        lambda: pg.replicate(net, until=1, n=10, proposal={"rate": 2}),
    ):
        with pytest.raises(pg.AnalysisError, match=r"(likelihood of a path|proposal) does not take tokens"):
            call()


def test_control_variates():
    found = pg.replicate(queue(), ["queue"], warmup=30, until=300, n=2000, seed=1, control_variates=True)
    assert is_near(found["queue"], 1)
    assert found["queue"].variance_ratio > 2


def test_comparisons_sweeps_executors_and_pickles():
    net, options = infinite_servers(), {"warmup": 5, "until": 50, "n": 200, "seed": 1}
    measures = {"work": fn.sum(net.tokens["job"].work, over=net.places["busy"]), "stay": pg.Sojourn("busy")}
    results = pg.replicate(net, measures, **options)
    assert is_near(results["work"], 4)
    twin, asked = pickle.loads(pickle.dumps((net, measures)))
    with ThreadPoolExecutor(2) as executor:
        assert pg.replicate(twin, asked, executor=executor, **options)["work"].value == results["work"].value
    swept = pg.sweep(net, {"rate": [3, 6]}, measures, **options)
    steady = pg.sweep(net, {"rate": [6]}, measures, steady=True, precision=0.05, seed=1)
    run = pg.simulate(net, measures, until=10, seed=1, trace=True)
    for each in (results, swept, steady, run):
        assert repr(pickle.loads(pickle.dumps(each))) == repr(each)
    other = net.copy()
    other.replace("rate", value=6)
    assert is_near(pg.compare(net, other, measures, **options)["work"], 4)


def test_a_trace_is_replayed_with_its_tokens():
    net = infinite_servers()
    sim = pg.Simulation(net, seed=1, trace=True)
    run = sim.run(max_firings=50)
    *_, last = pickle.loads(pickle.dumps(run.trace)).replay()
    assert last.tokens("busy") == sim.tokens("busy") != []
    with pytest.raises(pg.NetError, match="only events can change it"):
        sim.set("busy", 0)


def heated():
    net = pg.Net()
    job = net.token("job", power=0)
    running = net.place("running", [{"power": 1}, {"power": 2}], holds=job)
    net.event("stop", pg.Deterministic(job.power), inputs=running, servers=2)
    heat, power = net.place("heat", real=True), fn.sum(job.power, over=running)
    net.flow(heat, power)
    return net, heat, power


def test_flows_crossings_and_measures_read_totals_over_tokens():
    net, heat, power = heated()
    alarm = net.place("alarm")
    net.event("ring", pg.Crossing(heat >= 2 * power), inhibitors=alarm, outputs=alarm)
    measures = {"heat": pg.Final(heat), "at": pg.HittingTime(alarm > 0), "area": pg.Integral(heat * power)}
    run = pg.simulate(net, measures, until=3, seed=1)
    assert list(run.values()) == pytest.approx([5, 1.5, 4.5 + 8])
    sim = pg.Simulation(net, measures=measures, seed=1)
    sim.run(until=0.5)
    most = fn.max(net.tokens["job"].power, over=net.places["running"])
    assert sim.run(stop=heat >= most + 2.5, until=3).time == pytest.approx(1.75)


def test_a_hazard_without_a_bound_reads_totals_and_takes_a_token():
    net, heat, power = heated()
    spare = net.place("spare", 1, holds="job")
    net.event("fail", pg.Hazard(heat * power / 10), inputs=spare)
    found = pg.replicate(net, {"left": pg.Final(spare)}, until=3, n=400, seed=1)
    assert is_near(found["left"], math.exp(-1.25))


def test_decisions_route_tokens():
    net = pg.Net()
    job = net.token("job", size=0)
    offer, kept = net.place("offer", holds=job), net.place("kept", holds=job)
    net.event("arrive", pg.Deterministic(1), outputs=offer, assign={job.size: fn.time()})
    net.event("take", pg.Decision(), inputs=offer, cases=[pg.Case(1), pg.Case(1, outputs=kept)])
    total = pg.Final(fn.sum(job.size, over=kept))
    run = pg.simulate(net, {"total": total}, until=5.5, policy=lambda _, m: int(m["kept"] < 3), trace=True)
    assert run["total"] == 6
    *_, last = run.trace.replay()
    assert [token.size for token in last.tokens(kept)] == [1, 2, 3]
    pytest.importorskip("gymnasium")
    env = pg.environment(net, total, until=5.5, observe={"size": fn.sum(job.size, over=offer)})
    assert np.array_equal(env.reset(seed=1)[0], [1])
    assert [env.step(action)[1] for action in (0, 1, 1)] == [0, 2, 3]


def test_a_case_that_changes_a_token_in_its_place_modifies_that_place():
    net = queue()
    cases = [pg.Case(1, outputs="queue", assign={"job.pace": pace}) for pace in (1, 3)]
    net.event("change", pg.Exponential(rate=1), inputs="queue", cases=cases)
    assert ("queue", "change", "modify") in net.edges()


def test_parts_of_a_family_with_routed_tokens():
    station = pg.Net()
    line = station.place("line", holds=station.token("job", way=0), order="lifo")
    station.event("serve", pg.Exponential(rate=station.param("rate", 1)), inputs=line)
    net = pg.Net()
    lines = net.include("station", station, over=net.index("k", 2))["line"]
    job = net.places[lines.name].holds
    door = net.place("door", holds=job)
    net.event(
        "arrive", pg.Exponential(rate=1), outputs=door, assign={job.way: pg.Discrete([0, 1], [0.25, 0.75])}
    )
    net.event("route", pg.Immediate(), inputs=door, outputs=lines[job.way])
    found = pg.steady_state(net, {"stay": pg.Sojourn(lines)}, precision=0.03, seed=1)
    assert is_near(found["stay"], 1 / 3 + 3)
