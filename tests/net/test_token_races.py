"""The warning of a patience that runs on during service."""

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
