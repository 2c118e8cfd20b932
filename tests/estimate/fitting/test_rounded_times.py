"""Times that a log or a float has rounded, so that some delays show as 0."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import petrigsmp as pg

pytestmark = pytest.mark.filterwarnings("error")


def renewal(family, shape=1.2, scale=2):
    net = pg.Net()
    net.event("e", family(net.param("shape", shape), scale=net.param("scale", scale)))
    return net


def fit(net, times, **options):
    return pg.fit(net, (times, ["e"] * len(times)), ["shape", "scale"], until=times[-1], **options)


def holds(fitted, **truth):
    return fitted.converged and all(
        abs(fitted[k].value - x) < 4 * fitted[k].stderr < 0.6 * x for k, x in truth.items()
    )


@pytest.mark.parametrize("law", [stats.gamma(0.4), stats.gamma(3)])
@pytest.mark.parametrize("gap", [0, 0.1, 0.7])
def test_a_rounded_delay_has_its_density_averaged_over_a_triangle(law, gap):
    def averaged(gap):
        return (
            integrate.quad(
                lambda x: law.pdf(x) * (0.1 - abs(x - gap)), max(gap - 0.1, 0), gap + 0.1, points=[gap]
            )[0]
            / 0.01
        )

    found = pg.log_likelihood(
        renewal(pg.Gamma, law.args[0], 1),
        ([1.3, round(1.3 + gap, 1)], ["e"] * 2),
        until=1.3 + gap,
        tolerance=0.05,
    )
    assert found == pytest.approx(math.log(averaged(1.3) * averaged(gap)), abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "step", "tolerance"),
    [(1.5, 0.1, 0.05), (1.5, 0.1, 0.1), (0.5, 0.1, 0.05), (1.5, 1, 0.5), (0.7, 1 / 6, 0.1)],
)
def test_a_log_with_rounded_times(shape, step, tolerance):
    times = np.round(np.round(np.cumsum(np.random.default_rng(0).weibull(shape, 2000)) / step) * step, 4)
    assert holds(fit(renewal(pg.Weibull), times, tolerance=tolerance), shape=shape, scale=1)


@pytest.mark.parametrize(("shape", "start"), [(1.5, 1.2), (0.6, 1), (25, 10)])
def test_rounding_that_matters_is_noticed(shape, start):
    times = np.round(np.cumsum(np.random.default_rng(0).weibull(shape, 2000)), 1)
    with pytest.warns(UserWarning, match="rounded to steps of 0.1"):
        assert holds(fit(renewal(pg.Weibull, start, 1), times), shape=shape, scale=1)


def test_rounding_that_does_not_matter_is_left_alone():
    times = np.round(np.cumsum(np.random.default_rng(0).weibull(3, 200)), 3)
    shape, _, scale = stats.weibull_min.fit(np.diff(times, prepend=0), floc=0)
    assert list(fit(renewal(pg.Weibull), times).params.values()) == pytest.approx([shape, scale], rel=1e-4)


def test_a_delay_of_0_asks_for_a_tolerance():
    for shape in (0.5, 2):
        with pytest.raises(pg.AnalysisError, match="give tolerance="):
            pg.log_likelihood(renewal(pg.Weibull, shape), ([1, 1], ["e"] * 2), until=1)


def test_delays_with_ends_survive_rounding():
    net = pg.Net()
    job = net.place("job", 1)
    net.event("work", pg.Uniform(0.33, 0.67), inputs=job, outputs=job)
    net.event("reset", pg.Exponential(rate=net.param("rate", 2)), inputs=job, outputs=net.place("idle"))
    net.event("again", pg.Deterministic(1 / 3), inputs="idle", outputs=job)
    trace = pg.simulate(net, until=500, seed=1, trace=True).trace
    rounded = pg.fit(net, (trace.times.round(1), trace.events), "rate", until=500, tolerance=0.05)
    assert holds(rounded, rate=2)


@pytest.mark.parametrize(
    ("family", "shape"), [(pg.Gamma, 0.1), (pg.Gamma, 0.25), (pg.Gamma, 0.03), (pg.Weibull, 0.15)]
)
def test_delays_too_short_for_a_float_to_show(family, shape):
    net = renewal(family, shape, 1)
    trace = pg.simulate(net, max_firings=5000, seed=1, trace=True).trace
    assert (np.diff(trace.times) == 0).any()
    assert holds(pg.fit(net, trace, ["shape", "scale"]), shape=shape)
    assert holds(fit(net, trace.times), shape=shape)
    assert holds(fit(net, [float(f"{time:.12g}") for time in trace.times]), shape=shape)
