"""The Gymnasium environment. This module alone imports that optional package."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from petrigsmp.common.errors import NetError, SimulationError, brief
from petrigsmp.engine.checkpoints import Checkpointed
from petrigsmp.engine.decisions.policies import Waiting, is_index
from petrigsmp.engine.exclusive_use import Use, exclusive
from petrigsmp.engine.lower.questions import named_expressions
from petrigsmp.engine.options import check_options, check_seed
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import literal
from petrigsmp.net.expr import Expr, Name
from petrigsmp.net.measures import Count, Final, Integral, Mean, Measure, Reached, Throughput, as_measure
from petrigsmp.net.net import Net, folded, unfolded
from petrigsmp.net.nodes import MAX_COUNT, Event

_TERMINATED, _TRUNCATED = ("stop", "deadlock"), ("until", "max_firings")


class Environment(Checkpointed, gymnasium.Env[np.ndarray, Any]):
    """What `environment` returns, which see."""

    _machine: Waiting

    def __init__(self, net: Net, reward: Any, observe: Any, render_mode: None = None, **limits: Any) -> None:
        if render_mode is not None:
            raise NetError(f"the environment does not render, so render_mode is None, not {render_mode!r}")
        self._use = Use("environment")
        check_options(net, **limits)
        self._net = net = unfolded(net.copy())
        terms, check = _reward_terms(net, reward), Checker(net, strict=False)
        observed = [check.expr(x, f"observe {name!r}") for name, x in named_expressions(observe, net).items()]
        self._weights = np.array([weight for _, weight in terms])
        measures = [*[measure for measure, _ in terms], *map(Final, observed)]
        self._options = check_options(net, {f"{i}: {m}": m for i, m in enumerate(measures)}, **limits)
        self._start_over(self._options.seed)
        self._machine.begin()  # which works out the capacities
        self._earned, self._is_over = 0.0, True
        decisions = list(self._machine.decisions.values())
        self._flagged = [event.name for event in decisions] if len(decisions) > 1 else []
        self._n_actions = max(len(event.cases) for event in decisions)
        low, high = np.array([*map(self._bounds, observed), *[(0, 1)] * len(self._flagged)]).reshape(-1, 2).T
        self.observation_space = gymnasium.spaces.Box(low, high, dtype=np.float64)
        self.action_space = gymnasium.spaces.Discrete(self._n_actions)
        arguments = {"net": folded(net), "reward": reward, "observe": observe, **limits}
        self.spec = EnvSpec("petrigsmp/Net-v0", f"{__name__}:Environment", kwargs=arguments)

    def _start_over(self, seed: int) -> None:
        self._machine, self._episodes = Waiting(self._net, replace(self._options, seed=seed)), 0
        self._machine.state.stop_when_decided = False

    def _bounds(self, observed: Expr) -> tuple[float, float]:
        place = self._net.places.get(observed.name) if isinstance(observed, Name) else None
        if place is None or place.real:
            return -math.inf, math.inf
        return 0.0, min(self._machine.capacity(place.name), float(MAX_COUNT))

    @exclusive
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, and go to its first decision. The episodes of a seed are its runs 0, 1, 2..."""
        if seed is not None:
            self._start_over(seed := check_seed(seed))
        super().reset(seed=seed)
        self._machine.begin(self._episodes)
        self._episodes, self._earned, self._is_over = self._episodes + 1, 0.0, True
        self._machine.advance()
        self._is_over = False
        return self._observation(self._machine.values()), self._info()

    @exclusive
    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Take an action, and go to the next decision. The first step also earns what came before it."""
        if self._is_over:
            raise gymnasium.error.ResetNeeded("no episode is under way: call reset()")
        if not is_index(action, self._n_actions):
            raise NetError(
                f"an action is a whole number, 0 to {self._n_actions - 1}, not {brief(repr(action))}"
            )
        machine, self._is_over = self._machine, True  # as it stays after an exception
        if (event := self._waiting()) is not None:  # else the episode ended before its first decision
            machine.decide(min(int(action), len(event.cases) - 1))
        values = machine.values()
        total = float(values[: len(self._weights)] @ self._weights)
        if not math.isfinite(total):
            raise SimulationError(f"the reward is {total} at time {machine.state.time:g}")
        reward, self._earned, self._is_over = total - self._earned, total, machine.reason != "decision"
        terminated, truncated = machine.reason in _TERMINATED, machine.reason in _TRUNCATED
        return self._observation(values), reward, terminated, truncated, self._info()

    def __deepcopy__(self, memo: dict[int, Any]) -> Environment:
        twin = memo[id(self)] = object.__new__(type(self))
        with self._reading():
            memo[id(self._machine)], memo[id(self._use)] = self._machine.copy(), Use(self._use.what)
            memo[id(self._net)], memo[id(self._options)] = self._net, self._options  # which never change
            vars(twin).update(deepcopy(vars(self), memo))
        return twin

    def __copy__(self) -> Environment:
        return deepcopy(self)

    def _waiting(self) -> Event | None:
        return self._machine.waiting if self._machine.reason == "decision" else None

    def _observation(self, values: np.ndarray) -> np.ndarray:
        waiting = getattr(self._waiting(), "name", None)
        return np.append(values[len(self._weights) :], [name == waiting for name in self._flagged])

    def _info(self) -> dict[str, Any]:
        event = self._waiting()
        allowed = np.arange(self._n_actions) < (self._n_actions if event is None else len(event.cases))
        return {
            "time": self._machine.state.time,
            "event": "" if event is None else event.name,
            "action_mask": allowed.astype(np.int8),
        }


def _reward_terms(net: Net, reward: Any) -> list[tuple[Measure, float]]:
    """Return the measures that add up over an episode, each with its weight."""
    terms, check = list[tuple[Measure, float]](), Checker(net, strict=False)
    for given, weight in reward.items() if isinstance(reward, Mapping) else [(reward, 1)]:
        is_own = isinstance(given, str) and given in net.measures
        measure = net.measures[given] if is_own else check.measure(as_measure(given), "reward")
        if isinstance(measure, Mean):
            measure = Integral(measure.expr)
        elif isinstance(measure, Throughput):
            measure = Count(measure.event)
        elif not isinstance(measure, Integral | Count | Final | Reached):
            raise NetError(
                f"{measure} does not add up over steps, so it cannot be a reward; "
                "use Mean, Integral, Throughput, Count, Final or Reached"
            )
        terms.append((measure, literal(weight, f"the weight of the reward {measure}")))
    if not terms:
        raise NetError("reward needs at least one measure")
    return terms
