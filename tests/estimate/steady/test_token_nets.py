"""The long run of nets whose tokens have identity."""

import math

import pytest

import petrigsmp as pg
from petrigsmp import fn


def shop(work, rate=0.5, order="fifo", tokens=0, **serving):
    net = pg.Net()
    job = net.token("job", work=1)
    queue = net.place("queue", tokens, holds=job, order=order)
    net.event("arrive", pg.Exponential(rate=rate), outputs=queue, assign={job.work: work})
    net.event("serve", pg.Deterministic(job.work), inputs=queue, **serving)
    return net


def assert_near(results, **values):
    assert results.converged
    for name, value in values.items():
        assert results[name].reliable
        assert abs(results[name].value - value) <= 4 * results[name].stderr + 1e-3 * value, name


@pytest.mark.parametrize("estimator", ["batch", "regenerative"])
def test_a_queue_whose_work_is_drawn_on_arrival(estimator):
    net = shop(pg.Exponential(rate=1))
    work = fn.sum(net.tokens["job"].work, over=net.places["queue"])
    measures = {"stay": pg.Sojourn("queue"), "high": pg.Sojourn("queue", quantile=0.9), "work": work}
    results = pg.steady_state(net, measures, estimator=estimator, precision=0.02, seed=1)
    # The job in service is length-biased: 0.5 * E[S**2] + Lq * E[S].
    assert_near(results, stay=2, high=2 * math.log(10), work=1.5)
    assert "first in" not in repr(results)
    assert results.details.get("at", {"queue": 0}) == {"queue": 0}


def test_priorities_at_two_servers():
    net = pg.Net()
    job = net.token("job", rank=0, due=0)
    queue = net.place("queue", holds=job, order=job.rank)
    sets = {job.rank: pg.Discrete([0, 1], [0.5, 0.5]), job.due: fn.time() + pg.Uniform(1, 2)}
    late = net.place("late")
    net.event("arrive", pg.Exponential(rate=1), outputs=queue, assign=sets)
    net.event("serve", pg.Gamma(1, scale=1), inputs=queue, servers=2, outputs={late: fn.time() > job.due})
    measures = {"urgent": fn.sum(job.rank == 0, over=queue), "other": fn.sum(job.rank, over=queue)}
    measures["urgent stay"] = pg.Tally(fn.time() - job.born, at="serve", where=job.rank == 0)
    measures["stay"] = 2 * pg.Sojourn(queue)
    # Cobham: the waits are C / (c mu) over (1 - sigma_{k-1}) (1 - sigma_k), with Erlang's C = 1/3.
    results = pg.steady_state(net, measures, seed=1)
    urgent, other = 1 + 1 / 6 / 0.75, 1 + 1 / 6 / 0.375
    assert_near(results, urgent=urgent / 2, other=other / 2, stay=urgent + other, **{"urgent stay": urgent})


def test_the_mean_stay_across_a_fork_and_a_join():
    net = pg.Net()
    a, b, a2, b2 = places = [net.place(name, order="fifo") for name in ("a", "b", "a2", "b2")]
    net.event("arrive", pg.Exponential(rate=0.5), outputs=[a, b])
    net.event("left", pg.Exponential(rate=1), inputs=a, outputs=a2)
    net.event("right", pg.Exponential(rate=1), inputs=b, outputs=b2)
    net.event("join", pg.Immediate(), inputs=[a2, b2])
    # Nelson and Tantawi (1988): (12 - rho) / 8 times the stay in one queue.
    assert_near(pg.steady_state(net, {"stay": pg.Sojourn(places)}, seed=1), stay=11.5 / 8 * 2)


@pytest.mark.parametrize(
    ("work", "reason"),
    [
        (pg.Pareto(1.5, scale=0.3), "infinite variance"),
        (pg.Discrete([1, 1e5], [1 - 1e-8, 1e-8]), "too unlikely"),
    ],
)
def test_what_is_seldom_drawn_into_an_attribute_is_noticed(work, reason):
    with pytest.warns(match=reason):
        assert not pg.steady_state(
            shop(work), ["queue"], max_firings=400_000, precision=0.05, seed=1
        ).converged


def test_a_rare_case_that_sets_an_attribute_is_noticed():
    net = shop(1)
    cases = [pg.Case(1), pg.Case(1e-8, assign={net.tokens["job"].work: 1e5})]
    net.replace("arrive", cases=cases)
    with pytest.warns(match="case 1 of event 'arrive' is too unlikely"):
        pg.steady_state(net, ["queue"], max_firings=400_000, precision=0.05, seed=1)


def test_a_heavy_tail_that_only_orders_or_is_cut_short_does_no_harm():
    net = pg.Net()
    job = net.token("job", rank=0, patience=0)
    queue = net.place("queue", holds=job, order=job.rank)
    sets = {job.rank: pg.Pareto(0.5, scale=1), job.patience: pg.Pareto(0.5, scale=1000)}
    net.event("arrive", pg.Exponential(rate=0.5), outputs=queue, assign=sets)
    net.event("serve", pg.Exponential(rate=1), inputs=queue)
    net.event("leave", pg.Deterministic(job.patience), inputs=queue, servers=math.inf)
    assert_near(pg.steady_state(net, ["queue"], precision=0.03, seed=1), queue=1)


def test_a_drawn_number_of_initial_tokens_picks_a_regime():
    net = pg.Net()
    job = net.token("job", work=1)
    ring = net.place("ring", pg.Discrete([1, 5], [1 - 1e-6, 1e-6]), holds=job)
    net.event("turn", pg.Exponential(mean=job.work), inputs=ring, outputs=ring, servers=math.inf)
    with pytest.warns(match="depends on the path"):
        pg.steady_state(net, {"turns": pg.Throughput("turn")}, precision=0.05, seed=1)


def test_time_in_the_system_is_no_trend_and_survives_a_late_start():
    net = shop(pg.Exponential(rate=1))
    job, slow = net.tokens["job"], net.place("slow")
    net.replace("serve", outputs={slow: fn.time() - job.born > 2})
    net.event("note", pg.Immediate(), inputs=slow)
    measures = {"slow": pg.Throughput("note")}
    assert_near(pg.steady_state(net, measures, precision=0.03, seed=1), slow=0.5 / math.e)
    net.replace("arrive", delay=pg.Exponential(rate=0.5 + fn.exp(-fn.time())), on_change="keep")
    assert_near(pg.steady_state(net, measures, precision=0.03, seed=1), slow=0.5 / math.e)


def test_an_unstable_queue_is_given_up_early(monkeypatch):
    monkeypatch.setattr("petrigsmp.estimate.steady.path._MOST_TOKENS", 20_000)
    net = shop(1, rate=2, order="lifo")
    with pytest.warns(match="'queue' holds .* tokens with identity .* looks unstable"):
        assert pg.steady_state(net, seed=1).details["firings"] < 100_000
    net = shop(1, outputs=())
    net.replace("serve", outputs=net.place("done", holds="job"))
    with pytest.warns(match="'done' holds .* as no event takes them"):
        pg.steady_state(net, ["queue"], precision=1e-4, seed=1)


def test_regeneration_needs_a_marking_without_tokens_that_have_identity():
    with pytest.raises(pg.AnalysisError, match="place 'queue' holds tokens with identity"):
        pg.steady_state(shop(1), estimator="regenerative", at={"queue": 1}, seed=1)
    with pytest.raises(pg.AnalysisError, match=r"reads job\.id"):
        pg.steady_state(shop(1, speed="1 + job.id % 2"), estimator="regenerative", seed=1)


def test_a_tally_of_the_time_survives_a_late_start():
    net = pg.Net()
    job = net.token("job", due=0)
    queue, fading = net.place("queue", holds=job), pg.Exponential(rate=0.5 + fn.exp(-fn.time()))
    net.event("arrive", fading, outputs=queue, assign={job.due: fn.time() + 2}, on_change="keep")
    net.event("serve", pg.Exponential(rate=1), inputs=queue)
    measures = {
        "late": pg.Tally(fn.time() > job.due, at="serve"),
        "stay": pg.Tally(fn.time() - job.born, at="serve"),
    }
    results = pg.steady_state(net, measures, precision=0.05, max_firings=1_000_000, seed=1)
    assert results.converged
    assert_near(results, late=1 / math.e, stay=2)
