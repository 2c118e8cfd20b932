"""Making runs in chunks: in this thread, on a pool of threads, or on any executor.

A run depends on its index alone and chunks are joined in order, so neither their sizes nor who makes them
shows in the result.
"""

from __future__ import annotations

import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, Self
from uuid import uuid4

import numpy as np

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.common.resources import count_cores, memory_for, require_memory
from petrigsmp.jit.background import while_compiling

# By name: an array with a row for each run, or a total over the runs that adds with `+`.
Arrays = dict[str, Any]
Maker = Callable[[int, int], Arrays]
Tick = Callable[[], None]

_SHORTEST, _LONGEST = 0.004, 0.2  # seconds of work in a chunk
_REMOTE = 5  # how much longer the chunks of an executor are, whose round trip costs more
_GROWTH = 64
_UNKNOWN_WIDTH = 64
_PATIENCE = 0.1
_COPIES = 2  # of the runs' arrays, which joining and summarizing them make

_kept = threading.local()  # in a worker: the last job that it was sent


class Job(Protocol):
    """What is to be run. It pickles, so that it can go to another process."""

    def prepare(self, tick: Tick) -> Maker:
        """Return a function of (first, count) that makes those runs. Each thread prepares its own.

        It should call `tick` now and then, which raises if the runs are no longer wanted.
        """


class Chunk(NamedTuple):
    arrays: Arrays
    runs: int
    seconds: float


class ExecutorFailed(AnalysisError, BrokenExecutor):
    """The executor, and not the job, is at fault: it has lost a worker or its scheduler, or was shut down."""


class Runner:
    """The runs of a job from 0 on, as a context manager.

    `watch` is called in the caller's thread with the number of runs done, and may raise to end the work.
    After any exception the runner still holds the first `done` runs. `singly` makes each run a chunk,
    for runs so unlike that one says nothing of how long the next will take.
    """

    def __init__(
        self,
        job: Job,
        workers: int | None = None,
        executor: Executor | None = None,
        watch: Callable[[int], None] = lambda done: None,
        singly: bool = False,
    ) -> None:
        self.job, self.watch, self.done, self._singly = job, watch, 0, singly
        self._remote = executor is not None and not isinstance(executor, ThreadPoolExecutor)
        usual = count_cores() if executor is None else getattr(executor, "_max_workers", _UNKNOWN_WIDTH)
        self._width = workers or usual
        self._own = ThreadPoolExecutor(self._width) if executor is None and self._width > 1 else None
        self._executor = executor or self._own
        self._key, self._payload = uuid4().hex, _pickled(job) if self._remote else b""
        self._chunks: list[Arrays] = []
        self._totals: Arrays = {}
        self._pace, self._largest = math.inf, 0  # seconds a run, and the most runs in a chunk so far
        self._local, self._closed = threading.local(), False
        self._pending: dict[Future[Chunk | None], tuple[int, int]] = {}
        self._early: dict[int, Chunk | BaseException] = {}  # by first run: what waits for earlier chunks
        self._bytes, self._bytes_checked = 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed = True
        for future in self._pending:
            future.cancel()
        if self._own is not None:
            self._own.shutdown()

    def arrays(self) -> Arrays:
        """Return what the runs so far gave."""
        chunks = self._chunks
        if len(chunks) > 1:
            self._chunks = [{name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}]
        return self._chunks[0] | self._totals if chunks else {}

    def early(self) -> dict[int, Arrays]:
        """Return, by their first runs, the chunks that are finished although one before them is not."""
        return {first: each.arrays for first, each in self._early.items() if isinstance(each, Chunk)}

    def extend(self, total: int) -> None:
        """Go on until this many runs are done. Of several faults, that of the earliest run is raised."""
        if self._executor is None:
            while self.done < total:
                self._accept(self._make(self.done, self._size(total - self.done)))
                self.watch(self.done)
            return
        sent = self.done
        while self.done < total:
            while sent < total and len(self._pending) < self._width and not self._has_failed():
                count = self._size(total - sent)
                self._submit(sent, count, with_job=sent < self._width)
                sent += count
            self._collect()
            while self.done in self._early:
                if isinstance(outcome := self._early.pop(self.done), BaseException):
                    raise outcome
                self._accept(outcome)
            self.watch(self.done)

    def _has_failed(self) -> bool:
        return any(isinstance(outcome, BaseException) for outcome in self._early.values())

    def _collect(self) -> None:
        """Wait a moment, and take in the chunks that have ended."""
        wait(self._pending, _PATIENCE, FIRST_COMPLETED)
        # Dask's executor leaves some futures pending for ever when its client has closed.
        is_lost = getattr(getattr(self._executor, "_client", None), "status", "") == "closed"
        # `wait` does not report a future that was cancelled before it began.
        for future in [future for future in self._pending if future.done() or is_lost]:
            first, count = self._pending.pop(future)
            if not future.done() or future.cancelled():
                self._early[first] = _blamed(CancelledError("it was shut down, or has lost its scheduler"))
            elif (error := future.exception()) is not None:
                self._early[first] = _blamed(error)
            elif (chunk := future.result()) is None:
                self._submit(first, count, with_job=True)
            else:
                self._early[first] = chunk
                self._time(chunk)

    def _size(self, left: int) -> int:
        """Return the runs of the next chunk: fewer towards the end, so that the workers finish together."""
        if self._singly:
            return 1
        stretch = _REMOTE if self._remote else 1
        least, most = (stretch * seconds / self._pace for seconds in (_SHORTEST, _LONGEST))
        share = left if self._width == 1 else left / (2 * self._width)
        return max(1, int(min(max(share, least), most, left, _GROWTH * self._largest)))

    def _submit(self, first: int, count: int, with_job: bool) -> None:
        assert self._executor is not None
        future: Future[Any]
        try:
            if self._remote:
                payload = self._payload if with_job else None
                future = self._executor.submit(_make_remotely, self._key, payload, first, count)
            else:
                future = self._executor.submit(self._make, first, count)
        except Exception as error:
            self._early[first] = _blamed(error)
        else:
            self._pending[future] = first, count

    def _make(self, first: int, count: int) -> Chunk:
        with _in_the_job(), while_compiling(self._check_open):
            if not hasattr(self._local, "maker"):
                self._local.maker = self.job.prepare(self._tick)
            return _timed(self._local.maker, first, count)

    def _tick(self) -> None:
        if self._executor is None:
            self.watch(self.done)
        self._check_open()

    def _check_open(self) -> None:
        if self._closed:
            raise CancelledError

    def _time(self, chunk: Chunk) -> None:
        self._pace, self._largest = max(chunk.seconds, 1e-6) / chunk.runs, max(self._largest, chunk.runs)

    def _accept(self, chunk: Chunk) -> None:
        self._time(chunk)
        rows = {name: part for name, part in chunk.arrays.items() if isinstance(part, np.ndarray)}
        totals = {
            name: self._totals[name] + part if name in self._totals else part
            for name, part in chunk.arrays.items()
            if name not in rows
        }
        self._chunks.append(rows)
        self._totals, self.done = totals, self.done + chunk.runs
        self._bytes += sum(part.nbytes for part in rows.values())
        if self._bytes > 1.05 * self._bytes_checked:  # stop while the runs so far can still be summarized
            self._bytes_checked = self._bytes
            require_memory(_COPIES * self._bytes, f"the results of more than {self.done:,} runs")


@contextmanager
def _in_the_job() -> Iterator[None]:
    """Mark the exceptions of the job itself, which come back from an executor just as its own do."""
    try:
        with memory_for("the runs"):
            yield
    except Exception as error:
        vars(error)["_of_the_job"] = True
        raise


def _blamed(error: BaseException) -> BaseException:
    """Return what to raise for an exception that an executor gave."""
    if hasattr(error, "_of_the_job") or isinstance(error, KeyboardInterrupt):
        return error
    cause = brief(" ".join(str(error).split()))
    failure = ExecutorFailed(f"the executor could not do the work ({type(error).__name__}: {cause})")
    failure.__cause__ = error
    return failure


def _timed(maker: Maker, first: int, count: int) -> Chunk:
    started = time.perf_counter()
    return Chunk(maker(first, count), count, time.perf_counter() - started)


def _make_remotely(key: str, payload: bytes | None, first: int, count: int) -> Chunk | None:
    """Make a chunk in a worker, or return None to ask for the job, which it then keeps."""
    if getattr(_kept, "key", None) != key:
        if payload is None:
            return None
        job = pickle.loads(payload)
        with _in_the_job():
            _kept.maker, _kept.key = job.prepare(lambda: None), key
    with _in_the_job():
        return _timed(_kept.maker, first, count)


def _pickled(job: Job) -> bytes:
    try:
        from cloudpickle import dumps  # comes with Dask, and can send a function that has no name
    except ImportError:
        dumps = pickle.dumps
    try:
        return dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise AnalysisError(
            f"the net cannot be sent to another process ({error}): give fn.call a function that is defined "
            "at the top of a module, or use workers= in place of executor="
        ) from error
