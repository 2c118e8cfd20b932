"""A pickled Simulation or environment has the future of the original, to the bit."""

import copy
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import petrigsmp as pg
from petrigsmp.engine import checkpoints
from petrigsmp.engine.machine_code import programs
from tests.net.families.twins import twins
from tests.oracle import nets, repeatable, seed_of
from tests.oracle.strategies import measures
from tests.oracle.token_nets import token_net

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROOT = Path(__file__).parents[2]


def loaded(thing, protocol=None):
    return pickle.loads(pickle.dumps(thing, protocol))


def future(sim, firings=150):
    """All that can be seen of the next firings. A float's text has all its bits."""
    try:
        seen = [sim.step(), sim.run(max_firings=firings // 2, stop="0 > 1").time]
        run = sim.run(max_firings=firings)
    except Exception as error:
        return repr((error, sim.time, sim.firings))
    seen += [run.to_json(), dict(run), [run.count(event) for event in run.net.events]]
    seen += [samples.tolist() for samples in run.samples.values()]
    if run.trace is not None:
        seen += [run.trace.to_csv(), run.trace.initial, run.trace.policy]
    return repr(seen)


def started(net, firings=40, stop=None, **options):
    sim = pg.Simulation(net, **{"seed": 1} | options)
    try:
        sim.run(max_firings=firings, stop=stop)
    except pg.SimulationError:
        assert "stall_limit" in options, "only a random net may meet a fault"
    return sim


def queue(service, arrival=0.9):
    net = pg.Net()
    jobs = net.place("jobs")
    net.event("arrive", pg.Exponential(rate=arrival), outputs=jobs)
    net.event("serve", service, inputs=jobs)
    net.measure("stay", pg.Sojourn(jobs, quantile=0.9))
    net.measure("length", pg.Distribution(jobs))
    return net


def slower(jobs):
    return 1 / (1 + jobs)


def by_chance(event, marking):
    return [0.3, 0.7]


def with_machine_code():
    sim = started(pg.example("hawkes_process"))
    programs.compile_programs(sim._machine.state, sim._machine.plan)
    return sim


def changed_from_outside():
    sim = started(queue(pg.Gamma(2, scale=0.5)), trace=True).copy(seed=7)
    sim.set("jobs", 30)
    sim.run(sim.time + 0.1)
    return sim


def in_mid_flow():
    sim = started(pg.example("thermostat"), 5, times=np.linspace(0, 50, 11))
    sim.run(sim.time + 1e-3)
    return sim


def stiff(function=slower):
    """A fast place follows a slow one, and drives a hazard without a bound."""
    net = pg.Net()
    slow, fast = net.place("slow", 1, real=True), net.place("fast", real=True)
    net.flow(slow, pg.fn.call(function, slow))
    net.flow(fast, 1e5 * (slow - fast))
    net.event("drop", pg.Hazard(fast), assign={slow: slow / 2})
    return net


def every_kind():
    """Yield each kind of run by name, some way in."""
    for name in pg.example():
        yield name, started(pg.example(name), 10, trace=True)
    yield "direct", started(pg.example("kanban"), method="direct", warmup=2, times=range(100))
    yield "before the warm-up", started(pg.example("gi_g_1"), warmup=60, params={"service": 0.5})
    yield "at a stop", started(pg.example("gi_g_1"), 10_000, stop="waiting > 2")
    yield "unstarted", pg.Simulation(pg.example("job_shop"), seed=1)
    yield "grown tables", started(pg.example("emergency_department"), 3000, trace=True)
    yield "dead", started(pg.example("sir"), None)
    yield "leaping", started(pg.example("sir", params={"N": 1e6}), 20_000, method="leap", seed=2)
    yield "SciPy", started(queue(stats.fisk(3)))
    yield "special functions", started(queue(pg.Gamma(2, scale=0.5))).copy(seed=2)
    yield "fn.call", started(queue(pg.Gamma(2, scale=1), pg.fn.call(slower, "jobs")))
    yield "policy", started(pg.example("admission_control"), policy=by_chance, trace=True)
    yield "machine code", with_machine_code()
    yield "set", changed_from_outside()
    yield "in mid-flow", in_mid_flow()
    yield "stiff, at a stop", started(stiff(), 100, stop="fast > 1.5", measures=[pg.Maximum("fast")])
    for seed in range(int(os.environ.get("PETRIGSMP_FUZZ", "0")) * 10 or 10):
        for kind, net in {"tokens": token_net(seed)[0], "families": twins(seed, markov=seed % 2)[0]}.items():
            with suppress(pg.NetError):  # a random net may have a join that nothing feeds
                yield f"{kind} {seed}", started(net, trace=True, stall_limit=500)


IN_ANOTHER_PROCESS = """
import pickle, sys, warnings
from tests.engine.test_checkpoints import future, loaded
warnings.simplefilter("ignore")
sims = {name: loaded(pickle.loads(saved)) for name, saved in pickle.load(sys.stdin.buffer).items()}
pickle.dump({name: future(sim.copy()) for name, sim in sims.items()}, sys.stdout.buffer)
"""


def test_every_kind_of_run_goes_on_alike_in_another_process():
    sims = dict(every_kind())
    saved = {name: pickle.dumps(sim) for name, sim in sims.items()}
    command = [sys.executable, "-c", IN_ANOTHER_PROCESS]
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    other = subprocess.run(command, input=pickle.dumps(saved), cwd=ROOT, env=environment, capture_output=True)
    assert other.returncode == 0, other.stderr.decode()
    futures = pickle.loads(other.stdout)
    assert [name for name, sim in sims.items() if futures[name] != future(sim)] == []


@repeatable(30)
@given(st.data(), nets())
def test_random_nets_go_on_alike(data, net):
    asked = data.draw(measures(net))
    sim = started(net, seed=seed_of(net), measures=asked, trace=True, times=range(20), stall_limit=500)
    twin = loaded(sim)
    assert future(twin) == future(sim)


@pytest.mark.parametrize("protocol", range(2, pickle.HIGHEST_PROTOCOL + 1))
def test_a_run_in_pieces_is_the_run_of_simulate(protocol):
    net, times = pg.example("gi_g_1"), np.linspace(0, 90, 10)
    sim = pg.Simulation(net, seed=3, times=times)
    for until in (20, 50, 90):
        sim = loaded(sim, protocol)
        run = sim.run(until)
    whole = pg.simulate(net, until=90, seed=3, times=times)
    assert (run.firings, dict(run)) == (whole.firings, pytest.approx(dict(whole), rel=1e-12))
    assert run.samples["waiting"].tolist() == whole.samples["waiting"].tolist()


def test_later_changes_to_the_net_are_not_in_the_checkpoint():
    sim = started(net := pg.example("gi_g_1"))
    net.place("more")
    assert future(loaded(sim)) == future(sim)


def test_a_deep_copy_needs_no_pickle():
    sim = started(pg.example("admission_control"), policy=lambda event, marking: 0)
    assert future(copy.deepcopy(sim)) == future(sim)


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def raises(jobs):
    if jobs > 2:
        raise Awkward("this", "that")
    return 1


def test_a_faulted_run_stays_faulted():
    sim = pg.Simulation(queue(pg.Exponential(rate=1), pg.fn.call(raises, "jobs")), seed=1)
    with pytest.raises(Awkward):
        sim.run(1000)
    twin = loaded(loaded(sim))
    assert (twin.time, twin.marking) == (sim.time, sim.marking)
    with pytest.raises(pg.SimulationError, match=r"cannot go on after Awkward\('this and that'\)$"):
        twin.step()


class Saver:
    """A policy that holds its simulation, and saves it at each decision."""

    def __call__(self, event, marking):
        self.saved = None
        self.saved = pickle.dumps(self.sim)
        return 0


def test_a_policy_may_save_the_run_that_asks_it():
    policy = Saver()
    policy.sim = sim = pg.Simulation(pg.example("admission_control"), seed=1, policy=policy)
    sim.run(10)
    twin = pickle.loads(policy.saved)
    assert twin.firings < sim.firings
    twin.run(10)
    assert future(twin, 10) == future(sim, 10)


def test_a_run_is_not_pickled_in_the_middle_of_a_firing():
    sims = []
    sims.append(
        pg.Simulation(queue(pg.Gamma(2, scale=pg.fn.call(lambda _: len(pickle.dumps(sims)), "jobs"))))
    )
    with pytest.raises(pg.SimulationError, match="is running"):
        sims[0].run(100)


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, event, marking):
        return 0


def unpicklable():
    net = queue(pg.Gamma(2, scale=1), pg.fn.call(lambda jobs: 1 / (1 + jobs), "jobs"))
    return {
        "fn.call, .*<lambda>": started(net),
        "fn.call, .*<locals>.<lambda>": started(stiff(lambda slow: 1), 3),
        "the policy, .*<lambda>": started(pg.example("admission_control"), policy=lambda *_: 0),
    }


def test_what_pickle_cannot_save_is_named():
    locked = started(pg.example("admission_control"), policy=Locked())
    for culprit, sim in (unpicklable() | {"the policy, .*Locked": locked}).items():
        with pytest.raises(pg.SimulationError, match=f"{culprit}.* cannot be pickled") as caught:
            pickle.dumps(sim)
        assert isinstance(caught.value, pickle.PicklingError)


def test_cloudpickle_saves_a_lambda():
    cloudpickle = pytest.importorskip("cloudpickle")
    for sim in unpicklable().values():
        assert future(pickle.loads(cloudpickle.dumps(sim))) == future(sim)


def test_another_version_is_refused_before_its_classes_are_looked_for(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pg, "__version__", "0.0.7")
        saved = pickle.dumps(started(pg.example("sir")))
    assert b"SavedMachine" in saved
    with pytest.raises(pg.FormatError, match=f"made by petrigsmp 0.0.7, and this is {pg.__version__}"):
        pickle.loads(saved.replace(b"SavedMachine", b"FormerEngine"))


def test_other_sources_under_the_same_version_are_refused(monkeypatch):
    monkeypatch.setattr(checkpoints, "_sources", lambda: "before")
    saved = pickle.dumps(started(pg.example("sir")))
    monkeypatch.setattr(checkpoints, "_sources", lambda: "after")
    with pytest.raises(pg.FormatError, match="another build"):
        pickle.loads(saved)


@pytest.mark.parametrize("change", ["row", "table"])
def test_another_layout_is_refused(monkeypatch, change):
    sim = started(pg.example("sir"))
    s = sim._machine.state
    with monkeypatch.context() as patch:
        if change == "row":
            patch.setitem(s.fields, "counts", s.fields["counts"]._replace(item=np.dtype("i4")))
        else:
            s.fill(readers=s.arrays["readers"][::-1])
        saved = pickle.dumps(sim)
    with pytest.raises(pg.FormatError, match="laid out differently"):
        pickle.loads(saved)


def test_a_damaged_state_is_refused():
    sim = started(pg.example("sir"))
    saved, cells = pickle.dumps(sim), checkpoints.SavedState.of(sim._machine.state).tables["cells"]
    with pytest.raises(pg.FormatError, match="damaged"):
        pickle.loads(saved.replace(cells, cells[:9] + bytes([cells[9] ^ 1]) + cells[10:]))


def episodes(env):
    """The rest of an episode under random actions, the next one, and one with a new seed."""
    seen = []
    for seed in (None, 5, None):
        while not any((step := env.step(env.action_space.sample()))[2:4]):
            seen.append(step)
        seen += [step, env.reset(seed=seed), env.np_random.random()]
    return repr(seen)


@pytest.mark.parametrize("twin_of", [loaded, copy.copy, copy.deepcopy])
def test_an_environment_goes_on_alike(twin_of):
    gymnasium = pytest.importorskip("gymnasium")
    env = pg.environment(pg.example("admission_control"), {"served": 5, pg.Mean("queue"): -1}, until=20)
    with pytest.raises(gymnasium.error.ResetNeeded):
        twin_of(env).step(0)
    env.reset(seed=1)
    env.action_space.seed(2)
    env.step(0)
    twin = twin_of(env)
    assert episodes(twin) == episodes(env)


def test_a_wrapped_environment_with_families_goes_on_alike():
    gymnasium = pytest.importorskip("gymnasium")
    net = pg.example("admission_control")
    net.event("tick", pg.Uniform(0, 1), over=(i := net.index("i", 3)), outputs=net.place("ticks", over=i)[i])
    env = gymnasium.wrappers.TimeLimit(pg.environment(net, "served", until=20), 8)
    env.reset(seed=1)
    env.action_space.seed(2)
    twins = [loaded(env), copy.deepcopy(env)]
    assert [episodes(twin) for twin in twins] == [episodes(env)] * 2
