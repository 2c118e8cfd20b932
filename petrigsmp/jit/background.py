"""Compiling on a thread of its own, so that whoever waits for it can be interrupted.

LLVM does not see Ctrl-C for seconds on end, and Numba may swallow it or be left half initialized. So the
compiler is never interrupted: it goes on, and a later call finds its work done.
"""

from __future__ import annotations

import atexit
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite.binding import ffi

_POLL = 0.05  # seconds

_compilations: dict[Callable[..., Any], Future[Any]] = {}
_one_at_a_time = threading.Lock()
_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


def compiled(function: Callable[..., Any], compile_it: Callable[[Callable[..., Any]], Any]) -> Any:
    """Return `compile_it(function)`, which is worked out once unless it fails."""
    future = _compilations.setdefault(function, Future())
    if not future.done():  # of several threads that are started for one function, the first does the work
        threading.Thread(target=_work, args=(future, function, compile_it), daemon=True).start()
    while not wait([future], _POLL).done:
        _check.get()()
    return future.result()


@contextmanager
def while_compiling(check: Callable[[], None]) -> Iterator[None]:
    """Have this thread, which Ctrl-C may not reach, call `check` as it waits. That can raise to give up."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def is_compiling() -> bool:
    return any(future.running() for future in list(_compilations.values()))


def _work(future: Future[Any], function: Callable[..., Any], compile_it: Callable[..., Any]) -> None:
    with _one_at_a_time:
        if future.done():
            return
        future.set_running_or_notify_cancel()
        try:
            future.set_result(compile_it(function))
        except BaseException as error:
            del _compilations[function]
            future.set_exception(error)


@atexit.register
def _leave_llvm() -> None:
    """Keep the compiler out of LLVM, whose tables exit() destroys. An uncaught Ctrl-C ends without that."""
    by_signal = getattr(sys, "last_type", None) is KeyboardInterrupt and not hasattr(sys, "ps1")
    if is_compiling() and not by_signal:
        ffi.lib._lock.__enter__()


if hasattr(os, "register_at_fork"):  # a child would inherit the compiler's locks without its thread
    os.register_at_fork(
        before=_one_at_a_time.acquire,
        after_in_parent=_one_at_a_time.release,
        after_in_child=_one_at_a_time.release,
    )
