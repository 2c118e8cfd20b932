"""Small nets with tokens whose paths are worked out by hand."""

import math

import pytest
from pytest import approx

import petrigsmp as pg
from petrigsmp import fn


def shop(work, order="fifo", **columns):
    net = pg.Net()
    job = net.token("job", work=0, kind=0)
    queue = net.place("queue", {"work": work, **columns}, holds=job, order=order)
    return net, job, queue, net.place("done", holds=job)


def held(net, place="done", fields=("id", "entered"), until=100):
    sim = pg.Simulation(net, seed=1)
    sim.run(until=until)
    return [tuple(token[field] for field in fields) for token in sim.tokens(place)]


def test_jobs_that_are_due_together_finish_in_order():
    net, _, queue, done = shop([3, 1, 2], "job.work")
    net.event("serve", pg.Deterministic(1), inputs=queue, outputs=done, servers=math.inf)
    assert held(net) == [(1, 1), (2, 1), (0, 1)]


def test_jobs_that_are_released_together_are_served_in_order():
    net, job, queue, done = shop([3, 1, 2])
    ready = net.place("ready", holds=job, order=job.work)
    net.event("release", pg.Deterministic(1), inputs=queue, outputs=ready, servers=math.inf)
    net.event("serve", pg.Deterministic(job.work), inputs=ready, outputs=done)
    assert held(net) == [(1, 2), (2, 4), (0, 7)]


def test_jobs_that_are_ranked_as_they_arrive_are_served_in_order():
    net, job, queue, done = shop([3, 1, 2], "job.kind")
    net.event(
        "rank", pg.Immediate(), inputs=queue, outputs=queue, guard=job.kind == 0, assign={job.kind: job.work}
    )
    net.event("serve", pg.Deterministic(job.work), inputs=queue, outputs=done)
    assert held(net) == [(1, 1), (2, 3), (0, 6)]


@pytest.mark.filterwarnings("ignore:.*takes a batch")
def test_a_slot_takes_only_a_token_whose_output_fits():
    net, job, queue, done = shop([4, 3, 1])
    stock = net.place("stock", capacity=5)
    net.event(
        "slot", pg.Deterministic(1), inputs={queue: fn.min(queue, 1)}, outputs={done: 1, stock: job.work}
    )
    assert held(net) == [(0, 1), (2, 2)]


def test_round_robin():
    net, job, queue, done = shop([2.5, 1, 2], "time()")
    outputs = {queue: job.work > 1, done: job.work <= 1}
    net.event(
        "slice",
        pg.Deterministic(fn.min(job.work, 1)),
        inputs=queue,
        outputs=outputs,
        assign={job.work: job.work - 1},
    )
    assert held(net) == [(1, 2), (2, 5), (0, 5.5)]


def test_the_last_in_line_switches():
    net, _, queue, done = shop([1] * 5)
    net.event("switch", pg.Immediate(), inputs=queue, outputs=done, order="lifo", guard=done + 1 < queue)
    assert held(net, fields=["id"]) == [(4,), (3,)]


def test_each_of_several_servers_holds_its_batch():
    net, job, queue, done = shop([5, 0, 1, 0, 2])
    net.event("serve", pg.Deterministic(job.work), inputs={queue: 2}, outputs={done: 2}, servers=2)
    assert held(net) == [(2, 1), (3, 1), (0, 5), (1, 5)]


def test_a_batch_replaces_a_token_that_leaves():
    net, job, queue, done = shop([5, 0, 3, 0, 2], kind=[0, 1, 0, 0, 0])
    net.event("serve", pg.Deterministic(job.work), inputs={queue: 2}, outputs={done: 2}, servers=2)
    net.event("leave", pg.Deterministic(1), inputs=queue, guard=job.kind == 1)
    assert held(net) == [(2, 3), (3, 3), (0, 5), (4, 5)]


@pytest.mark.parametrize("is_family", [False, True])
def test_a_bus_does_not_wait_longer_because_its_first_passenger_leaves(is_family):
    net = pg.Net()
    job, over = net.token("job", work=0), net.index("i", 1) if is_family else None
    stop = net.place("stop", 3, holds=job, over=over)
    stop, done = stop[over] if is_family else stop, net.place("done", holds=job)
    net.event("bus", pg.Deterministic(10), inputs={stop: stop}, outputs={done: stop}, over=over)
    net.event("walk", pg.Deterministic(4), inputs=stop, guard=job.id == 0, over=over)
    assert held(net) == [(1, 10), (2, 10)]
    assert pg.simulate(net, until=35).firings == 4


@pytest.mark.parametrize("faulty", [0, 1, 2, None])
@pytest.mark.parametrize("parts_lead", [False, True])
def test_a_guard_on_a_join_reads_every_part(faulty, parts_lead):
    net, job, queue, done = shop([1])
    kept, parts, tested = (net.place(name, holds=job) for name in ("kept", "parts", "tested"))
    n = net.place("n")
    net.event("split", pg.Immediate(), inputs=queue, outputs={kept: 1, parts: 3})
    fails = n == (-1 if faulty is None else faulty)
    cases = [pg.Case(fails, assign={job.kind: 1}), pg.Case(1 - fails)]
    net.event("test", pg.Deterministic(1), inputs=parts, outputs={tested: 1, n: 1}, cases=cases)
    inputs = {tested: 3, kept: 1} if parts_lead else {kept: 1, tested: 3}
    net.event("accept", pg.Immediate(), inputs=inputs, outputs=done, guard=job.kind == 0, priority=1)
    net.event("reject", pg.Deterministic(job.kind), inputs=inputs, outputs=done, guard=job.kind == 1)
    assert held(net, fields=["kind", "entered"]) == [(0, 3) if faulty is None else (1, 4)]


@pytest.mark.parametrize("is_join", [False, True])
def test_a_partner_that_is_given_back_does_not_disturb_a_clock(is_join):
    net, job, queue, done = shop([1] * (1 if is_join else 2), kind=[0] if is_join else [0, 1])
    if is_join:
        other = net.place("other", {"kind": [1]}, holds=job)
        net.event("serve", pg.Deterministic(5), inputs=[queue, other], outputs=done, match=0)
    else:
        other = queue
        net.event("serve", pg.Deterministic(5), inputs={queue: 2}, outputs={done: 2}, servers=2)
    net.event("look", pg.Deterministic(2), inputs=other, outputs=other, guard=job.kind == 1)
    assert held(net)[0] == (0, 5)


def test_a_join_waits_for_as_many_parts_as_its_token_says():
    net, job, queue, done = shop([3, 1])
    kept, parts, made = (net.place(name, holds=job, order="lifo") for name in ("kept", "parts", "made"))
    net.event("split", pg.Immediate(), inputs=queue, outputs={kept: 1, parts: job.work})
    net.event("make", pg.Deterministic(1), inputs=parts, outputs=made)
    net.event("join", pg.Immediate(), inputs={kept: 1, made: job.work}, outputs=done)
    assert held(net) == [(1, 1), (0, 4)]


def test_a_fork_to_every_member_and_a_join_from_them():
    net, job, queue, done = shop([1, 2])
    i = net.index("i", 3)
    asked, answered = net.place("asked", holds=job, over=i), net.place("answered", holds=job, over=i)
    net.event("ask", pg.Immediate(), inputs=queue, outputs=asked[:])
    net.event(
        "answer",
        pg.Deterministic(job.work * (1 + i)),
        over=i,
        inputs=asked[i],
        outputs=answered[i],
        assign={job.kind: i},
    )
    net.event("gather", pg.Immediate(), inputs=answered[:], outputs=done)
    assert held(net, fields=["id", "entered", "kind"]) == [(0, 3, 2), (1, 9, 2)]


def test_a_batch_takes_the_route_of_its_first_token():
    net, job, queue, _ = shop([1, 2, 3], kind=[0, 1, 0])
    line = net.place("line", holds=job, over=net.index("i", 2))
    with pytest.warns(UserWarning, match="first token only"):
        net.event("deliver", pg.Deterministic(1), inputs={queue: 3}, outputs={line[job.kind]: 3})
    assert [held(net, f"line[{i}]", ["id"]) for i in (0, 1)] == [[(0,), (1,), (2,)], []]


def test_made_tokens_have_their_own_ids_and_draws():
    net, job, _, done = shop([])
    net.event("make", pg.Deterministic(1), outputs={done: 50}, assign={job.work: pg.Uniform(0, 1)})
    ids, works = zip(*held(net, fields=["id", "work"], until=2), strict=True)
    assert ids == tuple(range(100))
    assert len(set(works)) == 100


def test_a_suspended_clock_goes_with_its_token():
    net, job, queue, done = shop([5])
    away = net.place("away", holds=job)
    net.event("serve", pg.Deterministic(job.work), inputs=queue, outputs=done, memory="age")
    net.event("call", pg.Deterministic(2), inputs=queue, outputs=away)
    net.event("return", pg.Deterministic(10), inputs=away, outputs=queue)
    assert held(net) == [(0, 25)]


def test_a_quantile_of_the_sojourn_follows_each_token():
    net, _, queue, _ = shop([])
    net.event("come", pg.Timetable([0, 1, 2, 3], work=[10, 1, 1, 1]), outputs=queue)
    net.event("serve", pg.Deterministic("job.work"), inputs=queue, servers=math.inf)
    run = pg.simulate(net, {"mean": pg.Sojourn(queue), "high": pg.Sojourn(queue, quantile=0.99)})
    assert (run["mean"], run["high"]) == approx((3.25, 10), rel=0.01)


def test_the_least_and_greatest_attribute_follow_a_long_queue():
    n = 50_000
    net, job, queue, _ = shop([(k * 7919) % n for k in range(n)], "job.work")
    net.event("serve", pg.Deterministic(1), inputs=queue)
    span = fn.max(job.work, over=queue) - fn.min(job.work, over=queue)
    assert pg.simulate(net, {"span": pg.Integral(span)}, until=n - 0.5)["span"] == n * (n - 1) / 2


def test_a_part_has_its_own_tokens_and_shares_their_type():
    desk = pg.Net("desk")
    job = desk.token("job", work=0, kind=0)
    before, after = desk.place("before", holds=job), desk.place("after", holds=job)
    inside = desk.place("inside", {"work": [0.5]}, holds=job, order=job.work)
    desk.event(
        "admit", pg.Immediate(), inputs=before, outputs=inside, guard=job.kind == desk.param("kind", 0)
    )
    desk.event("serve", pg.Deterministic(job.work), inputs=inside, outputs=after)
    net, _, queue, done = shop([3, 1, 2], kind=[0, 0, 1])
    i = net.index("i", 2)
    net.include("desk", desk, over=i, share={"before": queue, "after": done, "kind": i})
    assert sorted(held(net, fields=["entered", "work"])) == [
        (0.5, 0.5),
        (0.5, 0.5),
        (1.5, 1),
        (2.5, 2),
        (4.5, 3),
    ]
