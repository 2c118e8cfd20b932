"""A container's limits, from mock files, and running out of memory within them."""

import os

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.common import resources
from petrigsmp.engine import run
from tests.estimate.nets import poisson, queue

MIB = 1 << 20
V2 = {
    "proc/self/cgroup": "0::/pod/box\n",
    "proc/self/mountinfo": "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n",
    "sys/fs/cgroup/pod/box/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pod/box/memory.max": "max\n",
    "sys/fs/cgroup/pod/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/pod/memory.max": f"{100 * MIB}\n",
    "sys/fs/cgroup/pod/memory.current": f"{90 * MIB}\n",
    "sys/fs/cgroup/pod/memory.stat": f"anon 5\ninactive_file {20 * MIB}\nactive_file {2 * MIB}\n",
}
# As under Docker: the process's own group is the top of what is mounted.
V1 = {
    "proc/self/cgroup": "5:cpuset:/\n4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n",
    "proc/self/mountinfo": "3 2 0:3 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup none rw,cpu,cpuacct\n"
    "36 32 0:33 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "125000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "50000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{100 * MIB}\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{90 * MIB}\n",
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {22 * MIB}\n",
}
UNLIMITED = V1 | {
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(files):
        for name, text in ({"proc/meminfo": "MemAvailable:  512000 kB\nSwapFree: 0 kB\n"} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(resources, "_ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    return enter


@pytest.mark.parametrize("files", [V1, V2])
def test_the_limits_of_a_container_are_found(container, files):
    container(files)
    assert resources.count_cores() == 3
    assert (resources.memory_limit(), resources.free_memory()) == (100 * MIB, 32 * MIB)


@pytest.mark.parametrize("files", [{}, UNLIMITED, V2 | {"proc/self/cgroup": "nonsense"}])
def test_without_limits_the_machine_counts(container, files):
    container(files)
    assert (resources.count_cores(), resources.free_memory()) == (64, 500 * MIB)


def test_a_limit_on_the_address_space_counts(container):
    limits = f"Max address space         {900 * MIB}            unlimited            bytes\n"
    container({"proc/self/limits": limits, "proc/self/status": "VmSize:\t  819200 kB\n"})
    assert resources.free_memory() == 100 * MIB


def crowd(tokens):
    net = pg.Net()
    net.event("leave", pg.Uniform(1, 2), inputs=net.place("crowd", tokens), servers=float("inf"))
    return net


@pytest.mark.parametrize(
    ("work", "what"),
    [
        (lambda: pg.simulate(poisson(), max_firings=10**7, trace=True), "a trace of more than"),
        (lambda: pg.simulate(poisson(), times=np.arange(3e6)), "samples"),
        (lambda: pg.simulate(crowd(10**6), until=1), "clocks"),
        (lambda: pg.simulate(queue(1e3), pg.Sojourn("queue"), max_firings=10**7), "batches"),
    ],
)
def test_a_table_that_outgrows_the_container_is_an_error(container, work, what):
    container(V2)
    with pytest.raises(pg.Error, match=f"not enough memory for .*{what}.* 32 MiB are free") as caught:
        work()
    assert isinstance(caught.value, MemoryError)


def test_runs_that_outgrow_the_container_are_kept(container):
    container(V2)
    with pytest.raises(pg.Error, match="not enough memory") as caught:
        pg.replicate(poisson(), times=np.linspace(0, 1, 1000), n=10**5, seed=1, workers=1)
    results = caught.value.results
    assert not results.converged
    assert results.samples["calls"].shape == (results.n, 1000)


def test_the_budget_of_runs_fits_the_container(container):
    container(V2)
    with pytest.warns(UserWarning, match="budget"):
        results = pg.replicate(poisson(), times=np.linspace(0, 1, 100), precision=1e-9, seed=1, workers=1)
    assert results.samples["calls"].nbytes <= 100 * MIB / 8


def test_the_search_stays_within_the_container(container):
    container(V2)
    with pytest.raises(pg.AnalysisError, match="half of the memory"):
        pg.reachability(queue())


def test_an_allocation_that_fails_is_an_error_of_ours(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(run, "Trace", fail)
    with pytest.raises(pg.Error, match="not enough memory for this run"):
        pg.simulate(poisson(), until=1, trace=True)
