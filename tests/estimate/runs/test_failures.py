"""What was finished is kept when an executor breaks or a point faults."""

import multiprocessing
import os
import signal
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import pytest

import petrigsmp as pg
from tests.estimate.nets import queue


class Failing(Executor):
    """Makes some chunks at once, and fails the rest in one of the ways that executors do."""

    _max_workers = 2

    def __init__(self, good, how="exception"):
        self.good, self.how, self.sent = good, how, 0

    def submit(self, function, /, *args):
        future, self.sent = Future(), self.sent + 1
        if self.sent - 1 in self.good:
            try:
                future.set_result(function(*args))
            except Exception as error:
                future.set_exception(error)
        elif self.how == "submit":
            raise RuntimeError("cannot schedule new futures after shutdown")
        elif self.how == "cancel":
            future.cancel()
        else:
            future.set_exception(OSError("the connection is lost"))
        return future


def failure(function, *args, **options):
    with pytest.raises(pg.AnalysisError, match="the executor could not do the work") as caught:
        function(*args, seed=1, **options)
    assert isinstance(caught.value, BrokenExecutor)
    return caught.value.results


def values(results):
    return results["queue"].values.tolist()


@pytest.mark.parametrize("how", ["exception", "submit", "cancel"])
@pytest.mark.parametrize(("function", "args"), [(pg.replicate, ()), (pg.compare, ({"rate": 2},))])
def test_a_broken_executor_leaves_the_runs_so_far(how, function, args):
    results = failure(function, queue(), *args, until=5, n=10**6, executor=Failing(range(3), how))
    assert results.reason == f"stopped by an error after {results.n:,} runs"
    assert values(results) == values(function(queue(), *args, until=5, n=results.n, seed=1))
    assert failure(function, queue(), *args, until=5, executor=Failing((), how)) is None


def test_a_broken_executor_leaves_the_points_so_far():
    grid = {"rate": [2, 3, 4, 5]}
    swept = failure(pg.sweep, queue(), grid, until=5, n=2, executor=Failing(range(5)))
    assert swept.points == [{"rate": 2}, {"rate": 3}]
    swept = failure(pg.sweep, queue(), grid, steady=True, precision=0.2, executor=Failing({0, 1, 3}))
    assert swept.points == [each.params for each in swept] == [{"rate": 2}, {"rate": 3}, {"rate": 5}]


def test_a_broken_executor_leaves_a_rare_event_so_far():
    options = {"before": "queue == 0", "precision": 0.001}
    executor = Failing(range(10**9))
    executor.submit = lambda *args: Failing.submit(executor if args[3] < 200 else Failing(()), *args)
    found = failure(pg.rare_event, queue(tokens=1), "queue >= 8", executor=executor, **options)
    assert (found.method, found.converged) == ("splitting", False)
    assert found.n >= 200


def test_a_broken_executor_leaves_the_derivatives_so_far():
    options = {"wrt": "load", "until": 5}
    found = failure(pg.gradient, queue(), n=10**6, executor=Failing(range(4)), **options)
    assert found.to_json() == pg.gradient(queue(), n=found.n, seed=1, **options).to_json()


def test_a_killed_worker_of_a_pool():
    class Pool(ProcessPoolExecutor):
        def submit(self, function, key, payload, first, count):
            if first > 100:
                os.kill(next(iter(self._processes)), signal.SIGKILL)
            return super().submit(function, key, payload, first, count)

    with Pool(1, multiprocessing.get_context("spawn")) as pool:
        results = failure(pg.replicate, queue(), until=5, n=10**7, executor=pool)
    assert results.n > 100
    assert values(results) == values(pg.replicate(queue(), until=5, n=results.n, seed=1))


@pytest.mark.parametrize("options", [{"until": 5}, {"steady": True, "precision": 0.2}])
def test_a_sweep_keeps_its_points_when_one_faults(options):
    net = pg.Net()
    net.event("e", pg.Exponential(rate=net.param("rate", 1)))
    with pytest.raises(pg.Error) as fault:
        pg.sweep(net, {"rate": [1, 2, 3, -1, 4]}, seed=1, **options)
    swept = fault.value.results
    assert swept.to_csv() == pg.sweep(net, {"rate": [1, 2, 3]}, seed=1, **options).to_csv()
    assert not swept.converged
    assert fault.value.__notes__[-1] == "at rate = -1"


def reciprocal(x):
    return 1 / x


def test_a_users_exception_keeps_its_class_and_is_not_blamed_on_the_executor():
    net = pg.Net()
    net.event("e", pg.Exponential(rate=pg.fn.call(reciprocal, net.param("mean", 1))))
    with pytest.raises(ZeroDivisionError) as fault:
        pg.sweep(net, {"mean": [1, 0]}, until=5, n=2, seed=1, executor=Failing(range(99)))
    assert fault.value.results.points == [{"mean": 1}]
