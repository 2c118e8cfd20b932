"""Interchangeable members whose clocks are held by phases."""

import pytest

import petrigsmp as pg
from petrigsmp import fn
from tests.exact.nets import exp


def machines(count, tokens, repair):
    """`repair` gives the event's options, from the number of tokens that are down in all."""
    net = pg.Net()
    i = net.index("i", count)
    up, down = net.place("up", tokens, over=i), net.place("down", over=i)
    net.event("fail", exp(1), over=i, inputs=up[i], outputs=down[i])
    options = repair(down.sum())
    net.event("mend", options.pop("delay"), over=i, inputs=down[i], outputs=up[i], **options)
    return net, {"up": up.sum()}


@pytest.mark.parametrize(
    ("count", "tokens", "repair"),
    [
        (3, 1, lambda down: {"delay": pg.Erlang(2, mean=down**2 / 4), "on_change": "keep"}),
        (3, 1, lambda down: {"delay": pg.Erlang(2, mean=down**2 / 4), "on_change": "restart"}),
        (4, 1, lambda down: {"delay": pg.Exponential(mean=down**2 / 4), "on_change": "keep"}),
        (4, 2, lambda down: {"delay": pg.Erlang(2, mean=1), "servers": fn.where(down > 3, 1, 2)}),
    ],
)
def test_a_phase_means_the_same_in_each_member(count, tokens, repair):
    net, measures = machines(count, tokens, repair)
    folded, whole = (pg.solve(net, measures, until=2, symmetry=each) for each in (True, False))
    assert folded["up"] == pytest.approx(whole["up"], rel=1e-10)
    assert folded.n_markings < whole.n_markings / 3


def test_clocks_of_many_members_are_soon_seen_to_meet():
    """The machines are independent, and each is up for half of the time."""
    net, measures = machines(100, 1, lambda _: {"delay": pg.Erlang(2, mean=1)})
    assert pg.solve(net, measures)["up"] == pytest.approx(50)
    net, measures = machines(100, 1, lambda _: {"delay": pg.Weibull(2, mean=1)})
    with pytest.raises(pg.AnalysisError, match="runs beside"):
        pg.solve(net, measures, max_states=4000)  # fewer than there are with two machines down
