"""Runs in which a policy, or an agent in an environment, picks the case of each `Decision`."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from hashlib import blake2b
from itertools import accumulate
from numbers import Integral
from typing import Any, Self

import numpy as np

from petrigsmp.common.by_name import marking_by_name
from petrigsmp.common.errors import NetError, SimulationError, brief
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import Options
from petrigsmp.net.delays import Decision
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

Policy = Callable[[str, Mapping[str, float]], int | Sequence[float] | np.ndarray]

_ROUNDING = 1e-5  # how far from 1 probabilities may add up, as they do in single precision


class Waiting(Machine):
    """A machine whose `advance` returns "decision" just before a Decision fires."""

    def __init__(self, net: Net, options: Options) -> None:
        super().__init__(net, options)
        events = self.plan.lowered.net.events.values()
        self.decisions = {e: event for e, event in enumerate(events) if isinstance(event.delay, Decision)}
        if not self.decisions:
            raise NetError("there is nothing to decide: no event of the net has the delay Decision()")
        self.state.deciding = True

    @property
    def waiting(self) -> Event:
        """The Decision that is about to fire."""
        return self.decisions[self.state.arrays["due"][1]]

    def decide(self, case: int, probability: float = 1.0) -> str:
        """Fire the waiting Decision with this case, and advance to the next reason to stop."""
        s = self.state
        firing, s.choice = s.firings, case
        if s.tracing:
            self.policy[firing] = probability
        try:
            return Machine.advance(self)
        finally:
            if s.firings == firing:  # Ctrl-C came first, and the marking may be set before the run goes on
                s.choice = NONE
                self.policy.pop(firing, None)


class Steered(Waiting):
    """A machine that asks a policy at each Decision, and so never waits."""

    asking = False  # whether the policy is being asked, which is between two firings

    def __init__(self, net: Net, options: Options, policy: Policy) -> None:
        if not callable(policy):
            raise NetError(f"policy takes a function of (event, marking), not {brief(repr(policy))}")
        super().__init__(net, options)
        self._ask = policy

    def advance(self) -> str:
        lowered = self.plan.lowered
        places = lowered.net.places
        with self.host.deferring_interrupts():
            reason = super().advance()
            while reason == "decision":
                event = self.waiting
                marking = marking_by_name(places, lowered.place_index, self.marking())
                try:
                    self.asking = True
                    answer = self._ask(event.name, marking)
                finally:
                    self.asking = False
                reason = self.decide(*self._pick(answer, event))
                if self.host.on_tick is not None:  # the kernel's own ticks count none of the policy's time
                    self.host.on_tick()
        return reason

    def copy(self) -> Self:
        twin = super().copy()
        twin.asking = False
        return twin

    def _pick(self, answer: Any, event: Event) -> tuple[int, float]:
        """Return the case that a policy's answer comes to, and its probability."""
        count = len(event.cases)
        if is_index(answer, count):
            return int(answer), 1.0
        chances = _probabilities(answer, count)
        if chances is None:
            raise SimulationError(
                f"event {event.name!r} at time {self.state.time:g}: the policy must return the index of a "
                f"case, 0 to {count - 1}, or {count} probabilities with sum 1, not {brief(repr(answer))}"
            )
        ends = list(accumulate(chances))
        case = bisect_right(ends, self._uniform() * ends[-1])
        return case, chances[case] / ends[-1]

    def _uniform(self) -> float:
        """Return the draw for the next firing: BLAKE2 in counter mode, so a copy needs no state for it."""
        counter = f"{self.seed:x} {self.state.run} {self.state.firings}".encode()
        bits = blake2b(counter, digest_size=8, person=b"policy").digest()
        return (int.from_bytes(bits, "little") >> 12) / 2**52


def machine_for(net: Net, options: Options, policy: Policy | None = None) -> Machine:
    """Return a machine in which the policy decides, or without one the weights of the cases."""
    if policy is not None:
        return Steered(net, options, policy)
    if options.method == "leap":
        from petrigsmp.engine.leaping import Leaping

        return Leaping(net, options)
    return Machine(net, options)


def is_index(answer: Any, count: int) -> bool:
    """Tell whether this picks one of `count` cases. True does not: it could mean the first or the second."""
    number = answer[()] if isinstance(answer, np.ndarray) else answer
    return isinstance(number, Integral) and not isinstance(number, bool) and 0 <= int(number) < count


def _probabilities(answer: Any, count: int) -> list[float] | None:
    try:
        chances = np.asarray(answer, float)
    except (TypeError, ValueError, OverflowError):
        return None
    listed = chances.tolist() if chances.shape == (count,) else [math.nan]
    return listed if min(listed) >= 0 and abs(sum(listed) - 1) <= _ROUNDING else None
