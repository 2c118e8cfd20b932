"""`environment`: a net with decisions, offered to a learning agent."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import Error
from petrigsmp.net.expr import ExprLike
from petrigsmp.net.net import Net

if TYPE_CHECKING:
    import gymnasium


def environment(
    net: Net,
    reward: Any,
    *,
    until: float | None = None,
    max_firings: int | None = None,
    stop: ExprLike | None = None,
    observe: Any = None,
    params: Mapping[Any, float] | None = None,
    method: str = "auto",
    stall_limit: int | None = None,
) -> gymnasium.Env[np.ndarray, Any]:
    """Offer a net with a `Decision` as a Gymnasium environment. A step goes from one decision to the next.

    An action is the index of a case. An episode is truncated at `until` or `max_firings`, and terminates
    at `stop` or when the net is dead. After `reset(seed=s)` it is the run of `simulate` with that seed.
    It can be copied and pickled, also within an episode, as a `Simulation` can.

    Parameters
    ----------
    reward
        A measure, the name of one of the net's, or `{measure: weight}`. A step earns what was added to their
        total. A `Mean` accrues as its `Integral`, and a `Throughput` as its `Count`.
    observe
        The places or expressions that make the observation: every place, unless given. With several
        Decisions an entry for each follows, which is 1 for the one that waits.
    until, max_firings, stop, params, method, stall_limit
        As for `simulate`.

    Examples
    --------
    >>> net = pg.Net()
    >>> offer, taken = net.place("offer"), net.place("taken")
    >>> arrive = net.event("arrive", pg.Deterministic(1), outputs=offer)
    >>> take = net.event("take", pg.Decision(), inputs=offer, cases=[pg.Case(1), pg.Case(1, outputs=taken)])
    >>> env = pg.environment(net, pg.Final(taken), until=10)
    >>> observation, info = env.reset(seed=1)
    >>> observation, reward, terminated, truncated, info = env.step(1)
    >>> reward, info["time"]
    (1.0, 2.0)
    """
    try:
        import gymnasium  # noqa: F401
    except ImportError:
        raise Error("environment needs Gymnasium: pip install 'petrigsmp[gymnasium]'") from None
    from petrigsmp.engine.decisions.gymnasium_env import Environment

    return Environment(
        net, reward, observe, until=until, max_firings=max_firings, stop=stop, params=params, method=method,
        stall_limit=stall_limit,
    )  # fmt: skip
