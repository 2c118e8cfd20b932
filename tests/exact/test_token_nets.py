"""Exact methods take a net whose identities cannot change its counts, and refuse others by name."""

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.net.tokens.anonymous import anonymous


def queue(service=None, order="lifo", **serving):
    net = pg.Net()
    job = net.token("job", work=1)
    line = net.place("queue", holds=job, order=job.work if order == "work" else order, capacity=4)
    net.event("arrive", pg.Exponential(rate=1), outputs=line, assign={job.work: pg.Uniform(0, 1)})
    net.event("serve", service(job) if service else pg.Exponential(rate=2), inputs=line, **serving)
    return net


def fixed(job):
    return pg.Deterministic(0.8)


def interrupted(order, returns=False, **serving):
    """A queue whose servers come and go."""
    net = pg.Net()
    line, up = net.place("queue", order=order, capacity=4), net.place("up", 2, capacity=2)
    net.event("arrive", pg.Exponential(rate=1), outputs=line)
    net.event("fail", pg.Exponential(rate=1), inputs=up)
    net.event("mend", pg.Exponential(rate=2), outputs=up)
    cases = [pg.Case(1), pg.Case(1, outputs=line)] if returns else ()
    net.event("serve", pg.Uniform(0.8, 1.2), inputs=line, cases=cases, **{"servers": up} | serving)
    return net


def fork_join(**pairing):
    net = pg.Net()
    idle, a, b, a2, b2 = (
        net.place(x, 2 * (x == "idle"), order="fifo") for x in ("idle", "a", "b", "a2", "b2")
    )
    net.event("fork", pg.Exponential(rate=1), inputs=idle, outputs=[a, b])
    net.event("left", pg.Exponential(rate=1), inputs=a, outputs=a2)
    net.event("right", pg.Exponential(rate=1), inputs=b, outputs=b2)
    net.event("join", pg.Immediate(), inputs=[a2, b2], outputs=idle, **pairing)
    return net


@pytest.mark.parametrize("order", ["fifo", "lifo", "random", "work"])
def test_the_order_of_a_markov_queue_changes_neither_its_length_nor_the_mean_stay(order):
    chances = 0.5 ** np.arange(5) / (0.5 ** np.arange(5)).sum()
    length = chances @ np.arange(5)
    net = queue(order=order, preempt=order != "random")
    found = pg.solve(net, {"n": "queue", "stay": pg.Sojourn("queue")})
    assert [found["n"], found["stay"]] == pytest.approx([length, length / (1 - chances[-1])])
    assert pg.classify(net).kind == "Markov"
    assert net.places["queue"].holds is not None


@pytest.mark.parametrize(
    "net",
    [
        queue(fixed),
        queue(fixed, "work", servers=2),
        queue(fixed, preempt=True, memory="resample"),
        interrupted("fifo"),
        interrupted("fifo", servers=1, guard="up > 0", memory="age"),
        interrupted("lifo", servers=1, guard="up > 0"),
        fork_join(match=0),
    ],
)
def test_a_net_that_is_taken_has_the_counts_of_its_anonymous_twin(net):
    one, other = (
        pg.replicate(each, until=100, n=1000, seed=seed)
        for seed, each in enumerate([net, anonymous(net, "", timed=True)])
    )
    for name in one:
        assert abs(one[name].value - other[name].value) <= 4 * np.hypot(one[name].stderr, other[name].stderr)


@pytest.mark.parametrize("method", [pg.solve, pg.classify])
@pytest.mark.parametrize(
    ("net", "reason"),
    [
        (queue(lambda job: pg.Deterministic(job.work)), "'serve' reads attributes"),
        (queue(guard="job.work < 0.5"), "'serve' reads attributes"),
        (queue(fixed, preempt=True), "'serve' preempts"),
        (queue(fixed, first=pg.Deterministic(3)), "'serve' draws its clock anew"),
        (interrupted("lifo"), "'serve' can have one of several clocks interrupted"),
        (interrupted("fifo", returns=True), "'serve' can have one of several clocks interrupted"),
        (interrupted("lifo", servers=1, guard="up > 0", memory="age"), "go on with another token"),
        (fork_join(), "'join' pairs tokens by their id"),
    ],
)
def test_a_net_whose_counts_depend_on_identities_is_refused(method, net, reason):
    with pytest.raises(pg.AnalysisError, match=f"{method.__name__} needs .*{reason}"):
        method(net)


def test_a_clock_whose_token_a_rival_can_take_is_refused():
    net = queue(fixed, "fifo")
    net.event("leave", pg.Exponential(rate=1), inputs="queue")
    with pytest.raises(pg.AnalysisError, match="a token that 'leave' can take"):
        pg.solve(net)


def test_markings_and_invariants_do_not_depend_on_timing():
    assert len(pg.reachability(queue(lambda job: pg.Deterministic(job.work), preempt=True))) == 5
    for net in (queue(guard="job.work < 0.5"), queue(lambda job: pg.Exponential(rate=job.work)), fork_join()):
        with pytest.raises(pg.AnalysisError, match="reachability needs"):
            pg.reachability(net)
    assert sorted(map(sorted, pg.invariants(fork_join()).places)) == [
        ["a", "a2", "idle"],
        ["b", "b2", "idle"],
    ]


def test_an_effect_that_reads_attributes_has_no_invariant():
    net = queue()
    net.event("pack", pg.Immediate(), inputs="queue", outputs={net.place("items"): "floor(9 * job.work)"})
    assert list(pg.invariants(net).left_out) == ["items"]


def test_measures_of_attributes_are_refused():
    net = queue()
    work = pg.fn.sum(net.tokens["job"].work, over=net.places["queue"])
    for asked in ({"measures": {"work": work}}, {"observe": {"work": work}, "times": [1]}):
        with pytest.raises(pg.AnalysisError, match="'work': the attributes of tokens"):
            pg.solve(net, **asked)
    net.measure("work", work)
    net.measure("n", pg.Mean("queue"))
    with pytest.warns(match="leaving out measure 'work'"):
        assert list(pg.solve(net)) == ["n"]


def test_littles_law_is_not_used_across_a_join():
    net = fork_join(match=0)
    with pytest.raises(pg.AnalysisError, match="'join' joins tokens within its places"):
        pg.solve(net, {"stay": pg.Sojourn(["a", "b", "a2", "b2"])})
    found = pg.solve(net, {"stay": pg.Sojourn("a"), "n": "a", "flow": pg.Throughput("left")})
    assert found["stay"] == pytest.approx(found["n"] / found["flow"])


def test_littles_law_is_not_used_where_a_token_stays_for_good():
    def stack(order):
        net = pg.Net()
        pile = net.place("pile", 1, order=order, capacity=2)
        net.event("push", pg.Exponential(rate=1), outputs=pile)
        net.event("pop", pg.Exponential(rate=1), inputs=pile, guard=pile > 1)
        return net

    assert pg.solve(stack("fifo"), {"stay": pg.Sojourn("pile")})["stay"] == pytest.approx(3)
    with pytest.raises(pg.AnalysisError, match="may stay for good"):
        pg.solve(stack("lifo"), {"stay": pg.Sojourn("pile")})


def test_a_family_of_token_places_with_parameters_by_family():
    net = pg.Net()
    k = net.index("k", 2)
    rate, line = net.param("rate", 1, over=k), net.place("line", order="lifo", capacity=1, over=k)
    net.event("come", pg.Exponential(rate=rate[k]), outputs=line[k], over=k)
    net.event("go", pg.Deterministic(1), inputs=line[k], over=k, memory="resample")
    assert len(pg.reachability(net, params={"rate": [0, 3]})) == 2
    assert pg.classify(net, params={"rate": [0, 3]}).kind == "semi-Markov"
    assert list(pg.solve(net, params={"rate": [0, 3]})["line"]) == pytest.approx([0, 0.75])


def test_a_tally_of_batches_is_refused_as_it_counts_each_token():
    net = queue()
    net.event("flush", pg.Exponential(rate=1), inputs={"queue": "queue"})
    with pytest.raises(pg.AnalysisError, match="counts each token of a batch"):
        pg.solve(net, {"size": pg.Tally("queue", at="flush")})
    # An arrival that gets in sees the stationary queue, given that it is not full.
    found = pg.solve(queue(), {"seen": pg.Tally("queue", at="arrive")})
    assert found["seen"] == pytest.approx(11 / 15)
