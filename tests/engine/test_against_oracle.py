"""The engine against the plain oracle, on generated nets."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import Phase, assume, given, reject, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import petrigsmp as pg
from tests.engine.scenes import fired
from tests.engine.tolerance import LEVEL, SIGMAS, assert_uniform
from tests.oracle import Dice, Fault, Oracle, measured, nets, repeatable, seed_of
from tests.oracle.measures import sampled
from tests.oracle.strategies import measures
from tests.oracle.witness import Evidence, Witness, watch

pytestmark = pytest.mark.filterwarnings("ignore:.*youngest clock")

FIRINGS = 40
KINDS = [
    ("deterministic", "clocks"),
    ("slotted", "clocks"),
    ("atomic", "clocks"),
    ("any", "clocks"),
    ("markov", "clocks"),
    ("markov", "direct"),
]
pokes = st.tuples(st.sampled_from([0, 0.05, 0.25]), st.sampled_from("abcx"), st.integers(0, 2))
overrides = st.sampled_from([None, {"k": 1}, {"k": 3}])


@pytest.mark.parametrize(("delays", "method"), KINDS)
def test_every_step_is_one_that_the_definition_allows(delays, method):
    evidence, seen = Evidence(), set()

    @repeatable(50)
    @given(nets(delays), st.dictionaries(st.integers(1, 15), pokes, max_size=4), overrides)
    def check(net, pokes, params):
        seed = seed_of(net)
        steps, error = watch(net, seed, method, FIRINGS, pokes, params)
        assert steps, error
        witness = Witness(
            steps, Evidence() if seed in seen else evidence, seed if method == "clocks" else None
        )
        seen.add(seed)
        oracle = Oracle(net, witness, params)
        for step in steps[1:]:
            if step.event is None:
                oracle.set(step.time, step.marking)
            else:
                oracle.step()
        if error is not None:
            with pytest.raises(Fault):
                oracle.step()
        elif len(steps) <= FIRINGS:
            assert oracle.next_time() == math.inf

    check()
    for kind, surprise in evidence.surprises.items():
        assert abs(surprise.sigmas) < SIGMAS, kind
    if delays != "markov":
        assert_uniform(evidence.draws)


@st.composite
def contests(draw):
    """Nets in which each round is a tie of unequal weights. Other generated nets have too few of those."""
    net = pg.Net()
    net.place("go", 2), net.place("turn")
    delay = draw(st.sampled_from([pg.Immediate(), pg.Deterministic(1)]))
    weights = ["0.2", "4", "1 + 8 * (turn % 2)", "0.1 + turn % 3", "1", "10"]
    for index, weight in enumerate(draw(st.permutations(weights))[: draw(st.integers(2, 4))]):
        cases = [pg.Case(1), pg.Case(draw(st.sampled_from(weights[:4])), outputs="turn")]
        servers = 1 if delay == pg.Immediate() else draw(st.sampled_from([1, 2]))
        taken = draw(st.sampled_from([{}, {"go": 0}]))
        net.event(f"e{index}", delay, inputs="go", assign=taken, weight=weight, servers=servers, cases=cases)
    net.event("again", pg.Deterministic(0.5), inhibitors="go", outputs={"go": 2, "turn": 1})
    return net


def test_ties_and_cases_go_by_their_weights():
    evidence, seeds = Evidence(), itertools.count()

    @settings(repeatable(30), phases=[Phase.generate])
    @given(contests())
    def check(net):
        steps, error = watch(net, next(seeds), "clocks", 150)
        assert error is None
        oracle = Oracle(net, Witness(steps, evidence))
        for _ in steps[1:]:
            oracle.step()

    check()
    for kind in ("tie", "case"):
        surprise = evidence.surprises[kind, False]
        assert surprise.variance > 200, f"too few of each {kind} to show a wrong weight"
        assert abs(surprise.sigmas) < SIGMAS, kind


def _without_slivers(shares):
    """Rounding can give a value a moment of time on one side and none on the other."""
    return {x: share for x, share in shares.items() if share > 1e-9} if isinstance(shares, dict) else shares


endings = st.fixed_dictionaries(
    {
        "until": st.sampled_from([6, 3, 12, 3.3]),
        "max_firings": st.sampled_from([FIRINGS, FIRINGS, 7]),
        "stop": st.sampled_from([None, None, "a + b > 6", "c == 2"]),
    }
)


@pytest.mark.parametrize(("delays", "method"), [KINDS[0], KINDS[3], KINDS[5]])
@repeatable(30)
@given(data=st.data())
def test_measures_samples_and_the_end_are_those_of_the_path(delays, method, data):
    net = data.draw(nets(delays))
    asked, ending = data.draw(measures(net)), data.draw(endings)
    asked |= {"shares": pg.Distribution("a - 2 * b"), "end": pg.Distribution("c", final=True)}
    warmup, seed, times = data.draw(st.sampled_from([0, 1, 0.3, 2.5])), seed_of(net), [0, 0.3, 1, 2, 2.7, 3]
    steps, error = watch(net, seed, method, FIRINGS + 1)
    if error:
        return
    oracle = Oracle(net, Witness(steps, Evidence()))
    reason = oracle.run(**ending | {"stop": ending["stop"] and pg.Mean(ending["stop"]).expr})
    run = pg.simulate(net, asked, **ending, warmup=warmup, seed=seed, method=method, times=times, trace=True)

    assert fired(run) == [(approx(state.time, rel=1e-12), state.fired[0]) for state in oracle.path[1:]]
    assert (run.reason, run.time) == (reason, approx(oracle.time))
    for name, measure in asked.items():
        ours, plain = run[name], measured(oracle, measure, warmup)
        if isinstance(measure, pg.Distribution):
            ours, plain = (_without_slivers(each) for each in (ours, plain))
        assert ours == approx(plain, abs=1e-9, nan_ok=True), measure
    for name, place in net.places.items():
        assert list(run.samples[name]) == approx(
            [sampled(oracle, place, time) for time in times], nan_ok=True
        )


@pytest.mark.parametrize(("delays", "method"), [KINDS[2], KINDS[3], KINDS[5]])
def test_runs_are_distributed_as_those_of_the_oracle_with_its_own_dice(delays, method):
    levels = []

    @settings(repeatable(4), phases=[Phase.generate])
    @given(nets(delays))
    def compare(net):
        asked = {name: pg.Count(name) for name in net.events} | {name: pg.Final(name) for name in "abc"}
        asked["area"] = pg.Integral("a + 2 * b + 3 * c")
        ending, seeds = {"until": 4, "max_firings": 10}, range(seed_of(net), seed_of(net) + 150)
        try:
            runs = [pg.simulate(net, asked, **ending, seed=seed, method=method) for seed in seeds[:10]]
            assume(len({run["area"] for run in runs}) > 3)
            runs += [pg.simulate(net, asked, **ending, seed=seed, method=method) for seed in seeds[10:]]
            oracles = [Oracle(net, Dice(seed)) for seed in seeds]
            for oracle in oracles:
                oracle.run(**ending)
        except (Fault, pg.SimulationError):
            reject()
        for name, measure in asked.items():
            ours = np.round([run[name] for run in runs], 8)
            plain = np.round([measured(oracle, measure) for oracle in oracles], 8)
            if np.ptp([*ours, *plain]) > 0:
                levels.append((stats.mannwhitneyu(ours, plain).pvalue, name, repr(net)))

    compare()
    assert len(levels) >= 4
    assert min(levels)[0] > LEVEL / len(levels), min(levels)
