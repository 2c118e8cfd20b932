"""The options that every way of running a net shares, checked once."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, UnknownName, brief, naming, unknown
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.engine.lower.questions import Questions, in_names_of, named_expressions, named_measures
from petrigsmp.net.arguments import check_choice
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import name_of
from petrigsmp.net.expr import Expr, as_expr, as_number
from petrigsmp.net.families.declarations import parameter_values
from petrigsmp.net.net import Net, folded, parameter_value, unfolded
from petrigsmp.net.nodes import ParamFamily

METHODS = ("auto", "clocks", "direct", "leap")
USUAL_EPSILON, _LARGEST_EPSILON = 0.03, 0.2
NO_LIMIT = 2**62


@dataclass(frozen=True)
class Options:
    """The checked arguments of `simulate`, which see. They pickle, so they can go to another process."""

    questions: Questions
    until: float
    max_firings: int
    warmup: float
    seed: int
    params: dict[str, float]
    times: np.ndarray | None
    trace: bool
    method: str
    stall_limit: int
    epsilon: float = USUAL_EPSILON

    @property
    def approximation(self) -> str:
        """What makes the results approximate, or nothing if they are exact."""
        return f"tau-leaping with epsilon={self.epsilon:g}" if self.method == "leap" else ""


def check_options(
    net: Net,
    measures: Any = None,
    *,
    until: float | None = None,
    max_firings: int | None = None,
    stop: Any = None,
    warmup: float = 0,
    seed: int | None = None,
    params: Mapping[Any, float] | None = None,
    times: Any = None,
    observe: Any = None,
    trace: bool = False,
    method: str = "auto",
    stall_limit: int | None = None,
    epsilon: float | None = None,
) -> Options:
    """Return the options of a run, or raise a NetError that names the one that is wrong."""
    if not isinstance(net, Net):
        raise NetError(f"expected a Net, not {brief(repr(net))}; pg.read(path) opens a file")
    if times is None and observe is not None:
        raise NetError("observe says what to sample, so it needs times=")
    end, start = check_until(until), check_time(warmup, "warmup")
    grid = None if times is None else _check_times(times, end)
    if until is None and max_firings is None and stop is None and grid is not None and len(grid):
        end = float(grid[-1])
    if start > 0 and start >= end:
        raise NetError(f"the warmup of {start:g} leaves no time before until={end:g}")
    observed = None if grid is None else named_expressions(observe, net)
    return Options(
        in_names_of(net, Questions(named_measures(measures, net), check_stop(stop), observed)),
        end,
        check_max_firings(max_firings),
        start,
        check_seed(seed),
        check_params(net, params),
        grid,
        bool(trace),
        check_choice(method, "method", METHODS),
        _usual_stall_limit(net) if stall_limit is None else check_whole(stall_limit, "stall_limit", 1),
        USUAL_EPSILON if epsilon is None else _check_epsilon(epsilon, method),
    )


def _check_epsilon(value: Any, method: str) -> float:
    if method != "leap":
        raise NetError('epsilon is the accuracy of method="leap"; the other methods are exact')
    if not isinstance(value, Real) or not 0 < float(value) <= _LARGEST_EPSILON:
        raise NetError(f"epsilon must be above 0 and at most {_LARGEST_EPSILON}, not {brief(repr(value))}")
    return float(value)


def refuse_leaping(method: str) -> None:
    if method == "leap":
        raise NetError(
            'method="leap" is for plain runs of simulate, replicate, compare and sweep: steady states, '
            "gradients, control variates, proposals and policies need each firing"
        )


def _usual_stall_limit(net: Net) -> int:
    """Each event of a large net may fire a few times in one instant."""
    return 1_000_000 + 10 * len(unfolded(net).events)


def check_time(value: Any, role: str) -> float:
    """Return a time, which is 0 or more."""
    try:
        time = as_number(value)
    except NetError as error:
        raise NetError(f"{role}: {error}") from None
    if time < 0:
        raise NetError(f"{role} must be 0 or more, not {value!r}")
    return time


def check_until(until: Any) -> float:
    return math.inf if until is None else check_time(until, "until")


def check_whole(value: Any, role: str, least: int = 0) -> int:
    """Return a count, which may be written as 1e6."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise NetError(f"{role} must be a whole number, {least} or more, not {brief(repr(value))}")
    return min(int(value), NO_LIMIT)


def check_max_firings(value: Any) -> int:
    return (
        NO_LIMIT
        if value is None or (isinstance(value, float) and value == math.inf)
        else check_whole(value, "max_firings")
    )


def check_stop(stop: Any) -> Expr | None:
    try:
        return None if stop is None else as_expr(stop)
    except NetError as error:
        raise NetError(f"stop: {error}") from None


def check_seed(seed: Any) -> int:
    """Return a seed, drawing one if there is none. A drawn one is short enough to survive JSON."""
    if seed is None:
        return secrets.randbits(52)
    if not isinstance(seed, Integral) or seed < 0:
        raise NetError(f"seed must be a whole number, 0 or more, not {brief(repr(seed))}")
    return int(seed)


def check_params(net: Net, params: Any) -> dict[str, float]:
    """Return the values that override the net's own, by name."""
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise NetError(f"params takes {{name: value}}, not {brief(repr(params))}")
    values, members, whole, plain = {}, dict[str, float](), folded(net), unfolded(net)
    for key, value in params.items():
        name = str(name_of(key, "a parameter"))
        if isinstance(family := whole.params.get(name), ParamFamily):
            check = Checker(whole, False, {index.name for index in family.indices})
            with naming("parameter", name):
                given = parameter_values(value, family.over, check, family.value)
            members.update(zip(whole._members_of(name), given.ravel().tolist(), strict=True))
        elif name in plain.params:
            values[plain.params[name].name] = parameter_value(name, value)
        elif name in whole.places or name in plain.places:
            raise UnknownName(
                f"there is no parameter named {name!r}, which is a place; to vary its tokens at the start, "
                "give it a parameter for them: net.replace(place, tokens=net.param(name, value))"
            )
        else:
            raise unknown("parameter", name, plain.params)
    return members | values  # a member's own value wins over its family's


def _check_times(times: Any, until: float) -> np.ndarray:
    try:
        grid = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise NetError(f"times takes a list of numbers, not {brief(repr(times))}") from None
    if grid.ndim != 1 or not np.isfinite(grid).all() or (np.diff(grid, prepend=0) < 0).any():
        raise NetError("times must be a flat list of finite times from 0 on, in rising order")
    if len(grid) and grid[-1] > until * (1 + SAME_INSTANT):
        raise NetError(f"times go on to {grid[-1]:g}, past until={until:g}")
    grid = np.minimum(grid, until)
    grid.flags.writeable = False
    return grid
