"""The warnings of a patience that runs on during service, and of an order that goes stale."""

import math

import pytest

import petrigsmp as pg


def centre(agents=2, **patience):
    net = pg.Net()
    queue = net.place("queue", 3, order="fifo")
    net.event("serve", pg.Deterministic(5), inputs=queue, servers=agents)
    net.event("quit", pg.Deterministic(3), inputs=queue, servers=math.inf, **patience)
    return net


@pytest.mark.filterwarnings("error")
def test_it_warns_once():
    net = centre()
    with pytest.warns(UserWarning, match="'quit' also takes the tokens of 'queue' that 'serve' is serving"):
        assert pg.simulate(net, pg.Count("quit")).time == 3
    assert pg.simulate(net).time == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"guard": True}, {"outputs": "queue"}, {"agents": math.inf}])
def test_a_race_that_is_meant_gets_no_warning(options):
    assert pg.simulate(centre(**options), max_firings=1).time == 3


def ward(order="fifo"):
    """At time 4 the first job ends. The second is then due at 10 and the third, which came later, at 11."""
    net = pg.Net()
    job = net.token("job", due=0)
    queue = net.place("queue", holds=job, order=order)
    net.event("arrive", pg.Timetable({"time": [0, 1, 3], "due": [20, 10, 11]}), outputs=queue)
    net.event("serve", pg.Deterministic(4), inputs=queue)
    return net, job, queue


def served(net):
    return [m.attributes["due"] for m in pg.simulate(net, trace=True).trace.moves() if m.event == "serve"]


@pytest.mark.filterwarnings("error")
def test_a_guard_that_picks_a_class_does_not_spare_its_service():
    net, job, queue = ward()
    net.event("quit", pg.Deterministic(2), inputs=queue, servers=math.inf, guard=job.due > 15)
    with pytest.warns(UserWarning, match=r"'quit' also takes .* guard=\(job.due > 15\) & True on 'quit'"):
        assert served(net) == [10, 11]
    net.replace("quit", guard=(job.due > 15) & True)
    assert served(net) == [10, 11]
    net.replace("quit", guard=job.due > 15)
    net.replace("serve", guard=job.due <= 15)
    assert served(net) == [10, 11]


@pytest.mark.parametrize("owner", ["queue", "serve"])
@pytest.mark.parametrize("order", ["job.due - time()", "-(time() + 1 - job.due) / 2"])
def test_a_slack_that_goes_stale_gets_a_warning(owner, order):
    net, _, _ = ward()
    net.replace(owner, order=order)
    with pytest.warns(UserWarning, match=f"the order .* of '{owner}' is worked out once"):
        assert served(net) == [20, 11, 10]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("order", "dues"),
    [("job.due", [10, 11]), ("job.due - job.entered", [11, 10]), ("time() + job.due", [10, 11])],
)
def test_orders_that_do_what_they_say_get_no_warning(order, dues):
    assert served(ward(order)[0]) == [20, *dues]


@pytest.mark.filterwarnings("error")
def test_tokens_that_are_given_back_are_ranked_anew():
    net, _, queue = ward("job.due - time()")
    net.event("rank", pg.Timetable([3.5]), inputs={queue: queue}, outputs={queue: queue})
    assert served(net) == [20, 10, 11]
