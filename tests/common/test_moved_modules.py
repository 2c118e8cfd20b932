"""Pickles made by release 0.1.0 (commit e8b0385) load whole. Each result's JSON was saved beside it."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.common.moved_modules import MOVED

PICKLES = Path(__file__).with_name("pickles")


def load(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


def holds(new, old):
    """Tell whether JSON says all that the old did. It may say more."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_net_is_that_of_its_file():
    net = load("net")
    assert net == pg.read(PICKLES.parents[1] / "formats" / "samples" / "version1.graphml")
    assert net.copy() == net == pickle.loads(pickle.dumps(net))


@pytest.mark.parametrize("name", ["delays", "scipy"])
def test_a_net_runs_and_grows(name):
    net = load(name)
    net.event("tick", pg.Deterministic(1), outputs=net.place("ticks"))
    assert pg.simulate(net, until=10, seed=1).marking["ticks"] == 10


@pytest.mark.parametrize("name", ["run", "results", "steady", "comparison", "sweep"])
def test_a_result_says_what_it_said(name):
    result = load(name)
    assert holds(json.loads(result.to_json()), json.loads((PICKLES / f"{name}.json").read_text()))
    assert "length" in repr(result)
    assert len(result.to_pandas()) >= 2


def test_a_run_keeps_its_trace_samples_and_stays():
    run = load("run")
    assert run.mean("queue") == run["length"]
    assert run.count("arrive") - run.count("serve") == run.marking["queue"]
    assert run.stays("stay").count == run.count("serve")
    assert len(run.samples["queue"]) == 2
    assert [sim.time for sim in run.trace.replay()][1:] == pytest.approx(run.trace.times)


def test_a_pickle_loads_before_the_package_is_imported():
    script = f"import pickle; print(len(pickle.load(open({str(PICKLES / 'delays.pickle')!r}, 'rb')).events))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=PICKLES.parents[2], capture_output=True, text=True, check=True
    )
    assert done.stdout == "13\n"


@pytest.mark.parametrize("old", MOVED)
def test_a_former_name_gives_the_module_itself(old):
    assert import_module(f"petrigsmp.{old}") is import_module(f"petrigsmp.{MOVED[old]}")
