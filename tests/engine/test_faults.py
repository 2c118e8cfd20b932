"""A run that loses its meaning raises an error with the event, the time and the values."""

import math

import pytest

import petrigsmp as pg
from tests.engine.scenes import METHODS, fired, once, queue


def spoilt(delay="Exponential(rate=1)", **options):
    """Return a net in which `x` turns from 1 to -3 at time 7.25, when the event "victim" is enabled."""
    net = pg.Net()
    net.place("x", 1, real=True)
    net.place("count", 2)
    once(net, "spoil", 7.25, assign={"x": -3})
    net.event("victim", delay, guard="x < 0", **options)
    return net


AT_ONCE = "Immediate()"


@pytest.mark.parametrize(
    ("delay", "options", "shown"),
    [
        ("Exponential(rate=x)", {}, "-3"),
        ("Exponential(rate=2 * x)", {}, "-6"),
        ("Exponential(rate=sqrt(x))", {}, "nan"),
        ("Exponential(rate=1 / (x + 3))", {}, "inf"),
        ("Exponential(mean=x)", {}, "-3"),
        ("Exponential(rate=x)", {"speed": "x"}, "-3"),
        ("Exponential(rate=1)", {"speed": "x"}, "-3"),
        ("Deterministic(x)", {}, "-3"),
        ("Deterministic(log(x))", {}, "nan"),
        ("Deterministic(1)", {"speed": "x"}, "-3"),
        ("Deterministic(1)", {"speed": "sqrt(x)"}, "nan"),
        ("Deterministic(1)", {"servers": "x"}, "-3"),
        ("Deterministic(1)", {"servers": "count / 4"}, "0.5"),
        ("Deterministic(1)", {"inputs": {"count": "x"}}, "-3"),
        ("Deterministic(1)", {"tests": {"count": "sqrt(x)"}}, "nan"),
        ("Uniform(x, 100)", {}, "-3"),
        ("Uniform(4, -x)", {}, "3"),
        ("Triangular(0, -x, 2)", {}, "3"),
        ("Gamma(x, scale=1)", {}, "-3"),
        ("Erlang(-x / 2, rate=1)", {}, "1.5"),
        ("Weibull(1, scale=x)", {}, "-3"),
        ("Pareto(x, scale=1)", {}, "-3"),
        ("LogNormal(0, x)", {}, "-3"),
        ("Normal(1, x)", {}, "-3"),
        ("Discrete([x, 1], [0.001, 0.999])", {}, "-3"),
        ("Discrete([1, 2], [0.5, -x])", {}, "3"),
        ("Mixture([(x, Deterministic(1)), (9, Deterministic(2))])", {}, "-3"),
        ("Mixture([(1e-9, Gamma(x, scale=1)), (1, Deterministic(2))])", {}, "-3"),
        ("Hazard(1, x)", {}, "-3"),
        (AT_ONCE, {"assign": {"count": "x"}}, "-3"),
        (AT_ONCE, {"assign": {"count": "-x / 2"}}, "1.5"),
        (AT_ONCE, {"assign": {"x": "sqrt(x)"}}, "nan"),
        (AT_ONCE, {"assign": {"x": "exp(-1000 * x)"}}, "inf"),
        (AT_ONCE, {"assign": {"x": "Normal(0, x)"}}, "-3"),
        (AT_ONCE, {"outputs": {"count": "x + 2"}}, "-1"),
        (AT_ONCE, {"outputs": {"count": "-x / 2"}}, ".5"),
        (AT_ONCE, {"inputs": {"count": "(3 - 3 * x) / 8"}}, ".5"),
        (AT_ONCE, {"outputs": {"count": 2**53 - 1}}, "count"),
        (AT_ONCE, {"cases": [pg.Case("x + 3"), pg.Case(0)]}, "0"),
        (AT_ONCE, {"cases": [pg.Case("x"), pg.Case(9)]}, "-3"),
        (AT_ONCE, {"cases": [pg.Case("sqrt(x)"), pg.Case(9)]}, "nan"),
    ],
)
def test_a_fault_names_the_event_the_time_and_the_value(delay, options, shown):
    with pytest.raises(pg.SimulationError) as error:
        pg.simulate(spoilt(delay, **options), until=10, seed=1)
    assert all(part in str(error.value) for part in ("victim", "7.25", shown)), error.value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", ["2.5 - level", "-2 * level + 5", "sqrt(2.5 - level)", "1 / (3 - level)"])
def test_a_rate_that_goes_wrong_under_either_method(rate, method):
    net = pg.Net()
    net.event("grow", pg.Exponential(rate=rate), outputs=net.place("level"))
    with pytest.raises(pg.SimulationError, match="grow"):
        pg.simulate(net, until=1e3, seed=1, method=method)


@pytest.mark.parametrize("guard", ["sqrt(x) > 1", "sqrt(x)", "not sqrt(x) > 1", "min(1, sqrt(x)) > 0"])
def test_a_guard_that_is_not_a_number_is_a_fault(guard):
    net = spoilt()
    net.event("guarded", pg.Deterministic(1), guard=guard)
    with pytest.raises(pg.SimulationError, match="guarded"):
        pg.simulate(net, until=10, seed=1)


@pytest.mark.parametrize("rate", ["time()", "-time()", "sqrt(-time())"])
def test_a_hazard_outside_its_bound(rate):
    net = pg.Net()
    net.event("rush", pg.Hazard(rate, 2))
    with pytest.raises(pg.SimulationError, match="rush"):
        pg.simulate(net, until=100, seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_delay_and_speed_are_not_evaluated_while_disabled(method):
    net = queue()
    net.event("share", "Exponential(rate=1 / queue)", inputs="queue", speed="sqrt(queue - 1)")
    net.event("lazy", "Exponential(rate=where(queue, 1 / queue, 0))", guard="not queue or 1 // queue")
    assert pg.simulate(net, until=100, seed=1, method=method).reason == "until"


def tie(delay, *weights):
    net = pg.Net()
    token = net.place("token", 1)
    for name, weight in zip(("left", "right"), weights, strict=False):
        net.event(name, delay, inputs=token, weight=weight)
    return net


@pytest.mark.parametrize("delay", ["Immediate()", "Deterministic(1)"])
def test_weights_of_a_tie(delay):
    for weights in ((0, 0), ("token - 1", 0), ("-token", 5), ("sqrt(-token)", 5)):
        with pytest.raises(pg.SimulationError, match="left"):
            pg.simulate(tie(delay, *weights), until=2)
    assert pg.simulate(tie(delay, 0), until=2).count("left") == 1
    assert all(pg.simulate(tie(delay, 0, 1e-300), until=2, seed=seed).count("right") for seed in range(20))


@pytest.mark.parametrize(
    ("delay", "method"),
    [("Immediate()", "clocks"), ("Immediate()", "direct"), ("Deterministic(0)", "clocks")],
)
def test_a_loop_that_takes_no_time_names_its_events(delay, method):
    net = pg.Net()
    start, here, there = net.place("start", 1), net.place("here"), net.place("there")
    net.event("bystander", pg.Exponential(rate=1), inputs=start, outputs=here)
    net.event("ping", delay, inputs=here, outputs=there)
    net.event("pong", delay, inputs=there, outputs=here)
    with pytest.raises(pg.SimulationError, match=r"ping.*pong|pong.*ping") as error:
        pg.simulate(net, until=1e3, seed=1, method=method)
    assert "bystander" not in str(error.value)


@pytest.mark.parametrize("method", METHODS)
def test_an_explosion_is_a_fault(method):
    net = pg.Net()
    size = net.place("size", 1)
    net.event("breed", pg.Exponential(rate=size**4), outputs=size)
    with pytest.raises(pg.SimulationError, match="breed"):
        pg.simulate(net, until=1e3, seed=1, method=method)


def test_delays_that_halve_are_a_fault():
    net = pg.Net()
    gap = net.place("gap", 1, real=True)
    net.event("bounce", pg.Deterministic(gap), assign={gap: gap / 2})
    with pytest.raises(pg.SimulationError, match="bounce"):
        pg.simulate(net, until=3)


def test_tiny_delays_late_in_a_run_keep_their_order():
    net = pg.Net()
    go = net.place("go")
    once(net, "wait", 1e6, outputs=go)
    net.event("slow", pg.Uniform(2e-7, 3e-7), inputs=go)
    net.event("quick", pg.Uniform(1e-7, 2e-7), inputs=go)
    assert all(
        fired(pg.simulate(net, until=2e6, seed=seed, trace=True))[1][1] == "quick" for seed in range(20)
    )


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"tokens": "k"}, {"k": -1}),
        ({"tokens": "k / 2"}, {"k": 1}),
        ({"tokens": "k", "capacity": 2}, {"k": 3}),
        ({"tokens": 1, "capacity": "k"}, {"k": 0}),
        ({"tokens": "k", "real": True}, {"k": math.inf}),
        ({"tokens": "Empirical([0.5])"}, {}),
        ({"tokens": "Empirical([3])", "capacity": 2}, {}),
    ],
)
def test_an_initial_marking_that_cannot_be(options, params):
    net = pg.Net()
    net.param("k", 2)
    net.place("stock", **options)
    with pytest.raises(pg.Error, match="stock"):
        pg.simulate(net, until=1, params=params)


@pytest.mark.parametrize("method", METHODS)
def test_a_parameter_that_makes_a_rate_negative(method):
    with pytest.raises(pg.Error, match=r"arrive.*-2"):
        pg.simulate(queue(), until=1, params={"load": -2}, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": -1}, "until"),
        ({"until": math.nan}, "until"),
        ({"until": "soon"}, "until"),
        ({"max_firings": -1}, "max_firings"),
        ({"max_firings": 1.5}, "max_firings"),
        ({"warmup": -1}, "warm"),
        ({"warmup": 11}, "warm"),
        ({"method": "clock"}, "did you mean 'clocks'"),
        ({"params": {"laod": 1}}, "did you mean 'load'"),
        ({"params": {"load": math.nan}}, "load"),
        ({"stop": "qeue > 1"}, "did you mean 'queue'"),
        ({"stop": "time() > 1"}, "stale"),
        ({"times": [math.nan]}, "times"),
        ({"times": [-1]}, "times"),
        ({"times": [1], "observe": ["qeue"]}, "did you mean 'queue'"),
        ({"measures": {"m": pg.Count("serv")}}, "did you mean 'serve'"),
        ({"seed": 1.5}, "seed"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(pg.NetError, match=message):
        pg.simulate(queue(), **{"until": 10} | options)


@pytest.mark.parametrize(
    ("delay", "options"),
    [
        ("Gamma(2, scale=1)", {}),
        ("Hazard(1 + sin(time()), 2)", {}),
        ("Exponential(rate=1)", {"memory": "repeat"}),
        ("Exponential(rate=1)", {"first": "Deterministic(1)"}),
        ("Exponential(rate=queue)", {"on_change": "keep"}),
    ],
)
def test_the_direct_method_names_the_event_that_is_not_markov(delay, options):
    net = queue()
    net.event("odd one", delay, **options)
    with pytest.raises(pg.Error, match="odd one"):
        pg.simulate(net, until=1, method="direct")


@pytest.mark.parametrize(
    "options",
    [
        {"stop": "sqrt(x) - 1"},
        {"measures": {"m": "HittingTime(sqrt(x) - 1)"}},
        {"measures": {"m": "sqrt(x) > 0"}},
    ],
)
def test_a_condition_that_is_not_a_number_is_neither_true_nor_false(options):
    with pytest.raises(pg.SimulationError, match=r"7\.25"):
        pg.simulate(spoilt(), until=10, seed=1, **options)


def test_the_limit_on_firings_in_one_instant_can_be_raised():
    net = pg.Net()
    net.event("drain", pg.Immediate(), inputs=net.place("heap", 3_000_000))
    with pytest.raises(pg.SimulationError, match="stall_limit"):
        pg.simulate(net, until=1)
    assert pg.simulate(net, until=1, stall_limit=10**7).firings == 3_000_000
