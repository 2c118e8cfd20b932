"""The same seed gives the same bits, whoever makes the runs."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.estimate.runs import runner
from tests.estimate.nets import poisson, queue

MEASURES = {"queue": "queue", "stay": pg.Sojourn("queue")}


def bits(**where):
    results = pg.replicate(queue(0.8), MEASURES, until=100, precision=0.03, times=[5, 9], seed=3, **where)
    stays = results["stay"].stays
    arrays = results["queue"].values, results.samples["queue"], stays.quantile([0.1, 0.5, 0.99])
    return results.to_json(), [array.tobytes() for array in arrays]


def leaps(**where):
    net = pg.Net()
    net.place("A", 100_000)
    net.reaction("A -> B", 1)
    return pg.replicate(net, {"A": pg.Final("A")}, until=1, n=100, seed=3, method="leap", **where)


def test_threads_and_processes_give_the_same_bits():
    alone = bits(workers=1)
    assert bits(workers=2) == bits(workers=7) == alone
    with ThreadPoolExecutor(3) as threads:
        assert bits(executor=threads) == alone
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert bits(executor=processes) == alone
        grid = {"rate": [1, 2]}
        swept = pg.sweep(queue(), grid, steady=True, precision=0.1, seed=1, executor=processes)
    assert swept.to_json() == pg.sweep(queue(), grid, steady=True, precision=0.1, seed=1, workers=1).to_json()


class Killer(Executor):
    """Kills a worker of its own cluster while that worker is making a chunk."""

    def __init__(self, client):
        self.client, self.inner, self.sent, self.killed = client, client.get_executor(), 0, []

    def submit(self, function, /, *args):
        future = self.inner.submit(function, *args)
        self.sent += 1
        if self.sent > 8 and not self.killed:
            busy = [worker for worker, tasks in self.client.processing().items() if tasks]
            self.killed = [self.pids[worker] for worker in busy[:1]]
            for pid in self.killed:
                os.kill(pid, signal.SIGKILL)
        return future


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_dask_gives_the_same_bits_even_if_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, **local) as cluster, distributed.Client(cluster) as client:
        assert bits(executor=client.get_executor()) == bits(workers=1)
        leapt = leaps(executor=client.get_executor())
        assert leapt.to_json() == leaps(workers=1).to_json() and "tau-leaping" in leapt.approximation
        assert leapt["A"].value == pytest.approx(100_000 / np.e, rel=0.01)
        with pytest.raises(pg.NetError, match="get_executor"):
            bits(executor=client)
        killer = Killer(client)
        killer.pids = client.run(os.getpid)
        options = {"until": 2000, "n": 6000, "seed": 3}
        survived = pg.replicate(queue(), executor=killer, workers=4, **options)
    assert len(killer.killed) == 1
    assert survived["queue"].values.tobytes() == pg.replicate(queue(), **options)["queue"].values.tobytes()


class Recorder(Executor):
    """Makes each chunk at once, as a worker would that forgets the job now and then."""

    _max_workers = 2

    def __init__(self):
        self.payloads = []

    def submit(self, function, /, *args):
        self.payloads.append(args[1])
        if len(self.payloads) == 4:
            del runner._kept.key
        future = Future()
        future.set_result(function(*args))
        return future


def test_the_net_is_sent_only_to_a_worker_that_lacks_it():
    recorder = Recorder()
    results = pg.replicate(poisson(), until=1, n=500_000, seed=1, executor=recorder)
    assert results.to_json() == pg.replicate(poisson(), until=1, n=500_000, seed=1).to_json()
    assert 4 < len(recorder.payloads) < 200
    assert 3 <= sum(payload is not None for payload in recorder.payloads) <= 4


@pytest.mark.parametrize("workers", [1, 4])
def test_the_fault_of_the_earliest_run_is_raised(workers):
    def make(limit):
        net = poisson()
        net.event("other", pg.Exponential(rate=f"where(calls < {limit}, 0, -1)"))
        return net

    calls = pg.replicate(make(99), pg.Final("calls"), until=1, n=20_000, seed=1)["Final(calls)"].values
    with pytest.raises(pg.SimulationError, match="'other'") as caught:
        pg.replicate(make(6), until=1, n=20_000, seed=1, workers=workers)
    assert caught.value.__notes__ == [f"in run {np.argmax(calls >= 6)} of seed 1"]


def test_a_net_that_cannot_be_pickled_says_so():
    lock, net = threading.Lock(), poisson()
    net.event("other", pg.Exponential(rate=pg.fn.call(lambda calls: float(lock.locked()), "calls")))
    with pytest.raises(pg.AnalysisError, match="cannot be sent to another process"):
        pg.replicate(net, until=1, executor=Recorder())


@dataclass
class Endless:
    def prepare(self, tick):
        def make(first, count):
            while True:
                tick()
                time.sleep(0.001)

        return make


def test_an_interruption_stops_the_threads():
    def interrupt(done):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt), runner.Runner(Endless(), 3, watch=interrupt) as running:
        running.extend(10)
    assert threading.active_count() <= before
