"""Maximum likelihood estimates of a net's parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from petrigsmp.common.by_name import ByName
from petrigsmp.common.errors import AnalysisError, NetError, SimulationError
from petrigsmp.common.progress import Progress
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_params
from petrigsmp.estimate.fitting.maximization import maximize
from petrigsmp.estimate.intervals import Estimate, no_estimate, student_estimate
from petrigsmp.estimate.likelihood.density import ImpossiblePath, Replayer
from petrigsmp.estimate.likelihood.logs import Log, as_logs, is_one_log, with_rounding
from petrigsmp.estimate.likelihood.parameter_uses import Effect, parameter_names, uses_of
from petrigsmp.estimate.likelihood.time_steps import evident_step
from petrigsmp.estimate.results import displayed
from petrigsmp.estimate.stopping_rule import check_goal
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.nodes import Param

_MATTERS, _PROBE = 0.5, 0.01  # standard errors
_NO_PEAK = (
    "the likelihood has no clear peak: a parameter may be at the end of its range, or the logs may not tell "
    "it from the others"
)


class Fit(Tabular, Mapping[str, Estimate]):
    """A mapping from each fitted parameter's name to its `Estimate`.

    It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    Attributes
    ----------
    params
        The fitted values by name, with any that were held fixed: what `params=` takes.
    log_likelihood
        Of all the logs, at those values.
    covariance
        The inverse of the observed information, in the order of the names.
    converged
        Whether a peak was found. If not, the standard errors are NaN.
    """

    def __init__(
        self,
        estimates: dict[str, Estimate],
        params: dict[str, float],
        log_likelihood: float,
        covariance: np.ndarray,
    ) -> None:
        self._estimates, self.params = estimates, params
        self.log_likelihood, self.covariance = log_likelihood, covariance
        self.converged = bool(np.isfinite(covariance).all())

    def __getitem__(self, name: Any) -> Estimate:
        return ByName("parameter", dict.fromkeys(self._estimates, 0), lambda key, _: self._estimates[key])[
            name
        ]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _sheet(self) -> Sheet:
        fields = ["value", "stderr", "low", "high", "n", "note"]
        rows = [[name, *[getattr(each, field) for field in fields]] for name, each in self.items()]
        facts = {name: getattr(self, name) for name in ("converged", "log_likelihood", "covariance")}
        return Sheet("", ["parameter", *fields], rows, facts)

    def _display(self) -> Sheet:
        first = next(iter(self.values()))
        columns, shown = displayed(list(self.values()), first.confidence)
        rows = [[name, *row] for name, row in zip(self, shown, strict=True)]
        heading = f"fitted to {first.n:,} firings, log likelihood {self.log_likelihood:.8g}"
        return Sheet(heading, ["parameter", *columns], rows, {}, [first.note] if first.note else [])


def fit(
    net: Net,
    traces: Any,
    params: Any,
    *,
    until: Any = None,
    fixed: Mapping[Any, float] | None = None,
    confidence: float = 0.95,
    tolerance: float = 0,
    decimal: str | None = None,
    unit: str | timedelta | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the values of some parameters under which observed paths are most likely.

    Parameters
    ----------
    traces
        A path in any form that `log_likelihood` takes, or a list of independent ones.
    params
        The parameters to fit, starting from the net's values; or `{parameter: value to start from}`.
    until
        When the observation of a log ended: one time for all, or a list with one for each.
    fixed
        Values that override those of the net's other parameters.
    tolerance, decimal, unit
        As for `log_likelihood`. Without a tolerance, times that are plainly rounded are taken as such, with a
        warning, if that moves an estimate by half a standard error.
    progress
        As for `simulate`.

    Returns
    -------
    Fit
        `result[parameter]` is an `Estimate`, whose standard error comes from the observed information.

    Examples
    --------
    >>> net = pg.Net()
    >>> call = net.event("call", pg.Exponential(rate=net.param("rate", 1)))
    >>> result = pg.fit(net, ([1, 2, 4, 7], ["call"] * 4), "rate", until=8)
    >>> round(result["rate"].value, 4), round(result["rate"].stderr, 4)
    (0.5, 0.25)
    """
    net = unfolded(net)
    replayer, confidence = Replayer(net, tolerance), check_goal(None, None, confidence).confidence
    names, held = parameter_names(params, net, "params"), check_params(net, fixed)
    given = check_params(net, params) if isinstance(params, Mapping) and not _are_own(params) else {}
    for name in names:
        _check_fits(net, name, held)
    logs = [
        log for source, end in _with_ends(traces, until) for log in as_logs(source, net, end, decimal, unit)
    ]
    start = np.array([given.get(name, net.params[name].value) for name in names])
    with Progress(progress, "fitting", unit=" replays") as bar:
        likelihood = _Likelihood(replayer, with_rounding(logs, 2 * tolerance), names, held, bar.count)
        find_peak = _peak if tolerance else _peak_of_exact_or_rounded
        likelihood, values, covariance = find_peak(likelihood, start)
        highest = likelihood(values)
    n = sum(len(log.rows) for log in logs)
    estimates = {
        name: student_estimate(value, math.sqrt(variance), n, math.inf, confidence)
        if variance > 0
        else no_estimate(n, confidence, _NO_PEAK, value)
        for name, value, variance in zip(names, values.tolist(), covariance.diagonal().tolist(), strict=True)
    }
    result = Fit(estimates, likelihood.params(values), highest, covariance)
    replayer.warn()
    if not result.converged:
        warn(f"not converged: {_NO_PEAK}")
    return result


@dataclass(frozen=True)
class _Likelihood:
    """The log likelihood of some logs, as a function of the values of the parameters `names`."""

    replayer: Replayer
    logs: list[Log]
    names: list[str]
    held: dict[str, float]
    on_replay: Callable[[int], None]

    def params(self, values: np.ndarray) -> dict[str, float]:
        return self.held | dict(zip(self.names, values.tolist(), strict=True))

    def __call__(self, values: np.ndarray) -> float:
        self.on_replay(len(self.logs))
        try:
            return math.fsum(self.replayer.score(log, self.params(values)) for log in self.logs)
        except (AnalysisError, SimulationError):
            return -math.inf


Peak = tuple[_Likelihood, np.ndarray, np.ndarray]  # with the values there, and their covariance


def _peak(likelihood: _Likelihood, start: np.ndarray) -> Peak:
    for i, log in enumerate(likelihood.logs):
        try:
            likelihood.replayer.score(log, likelihood.params(start))
        except ImpossiblePath as error:
            error.add_note(f"in log {i}, under the values that the fit starts from")
            raise
    return likelihood, *maximize(likelihood, start)


def _peak_of_exact_or_rounded(exact: _Likelihood, start: np.ndarray) -> Peak:
    """Take the times as exact, unless they are plainly rounded and that makes a difference."""
    step = evident_step([log.written for log in exact.logs if log.written])
    if not step:
        return _peak(exact, start)
    rounded = replace(exact, logs=with_rounding(exact.logs, step))
    if rounded(start) == -math.inf:
        return _peak(exact, start)
    plain = _peak(exact, start) if exact(start) > -math.inf else None
    if plain and np.isfinite(plain[2]).all():
        start = plain[1]
        if _errors_from_peak(rounded, *plain[1:]) < _MATTERS:
            return plain
    found = _peak(rounded, start)
    if plain and not np.isfinite(found[2]).all():
        return plain
    warn(
        f"the times are taken to be rounded to steps of {step:g}; give tolerance={step / 2:g} to confirm that"
    )
    return found


def _errors_from_peak(likelihood: _Likelihood, values: np.ndarray, covariance: np.ndarray) -> float:
    """Return the length of Newton's step from the peak of a like function, in standard errors."""
    steps = np.linalg.cholesky(covariance).T * _PROBE
    slopes = [(likelihood(values + step) - likelihood(values - step)) / (2 * _PROBE) for step in steps]
    return math.hypot(*slopes)


def _are_own(params: Mapping[Any, Any]) -> bool:
    """Tell `net.params` from values to start from."""
    return all(isinstance(value, Param) for value in params.values())


def _check_fits(net: Net, name: str, held: dict[str, float]) -> None:
    if name in held:
        raise NetError(f"{name!r} cannot be both fitted and fixed")
    uses = uses_of(net, name)
    if not uses:
        raise AnalysisError(f"{name!r} cannot be fitted: no delay, speed or weight reads it")
    for use in uses:
        if use.effect not in (Effect.LIKELY, Effect.DENSITY):
            raise AnalysisError(
                f"{name!r} cannot be fitted: it is read by {use.where}, so it decides which paths are "
                "possible, and the likelihood has no smooth peak"
            )


def _with_ends(traces: Any, until: Any) -> list[tuple[Any, Any]]:
    traces = list(traces) if isinstance(traces, Iterator) else traces
    sources = [traces] if is_one_log(traces) else list(traces)
    ends = list(until) if np.ndim(until) else [until] * len(sources)
    if len(ends) != len(sources):
        raise NetError(f"until has {len(ends)} times for {len(sources)} logs")
    return list(zip(sources, ends, strict=True))
