"""Refusing a second user of a run that is being moved: compiled code would hang or crash on a torn state."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar

from petrigsmp.common.errors import SimulationError

F = TypeVar("F", bound=Callable[..., Any])


class Use:
    """Who is moving a run. While nobody is, any thread may read it. `what` names it in messages."""

    def __init__(self, what: str) -> None:
        self.what, self.lock = what, threading.RLock()
        self.mover: list[int] | None = None  # the thread, in a list that is one call's own

    def refuse_if_moving(self, own_thread_may: bool = False) -> None:
        mover = self.mover
        if mover is not None and mover[0] != threading.get_ident():
            raise SimulationError(
                f"this {self.what} is being run by another thread: give each thread one of its own"
            )
        if mover is not None and not own_thread_may:
            raise SimulationError(
                f"this {self.what} is running, so a function that it calls cannot use it in this way"
            )

    @contextmanager
    def reading(self, own_thread_may: bool) -> Iterator[None]:
        with self.lock:
            self.refuse_if_moving(own_thread_may)
            yield


def exclusive(method: F) -> F:
    """Mark a method that moves the run of an object with a `_use`."""

    @wraps(method)
    def guarded(self: Any, *args: Any, **options: Any) -> Any:
        use, call = self._use, [threading.get_ident()]
        try:
            with use.lock:
                use.refuse_if_moving()
                use.mover = call
            return method(self, *args, **options)
        finally:
            if use.mover is call:
                use.mover = None

    return guarded  # type: ignore[return-value]
