"""Answers with error bars: statistics over many runs, or over one long run."""

from petrigsmp.estimate.comparisons import Comparison, compare
from petrigsmp.estimate.fitting.main import Fit, fit
from petrigsmp.estimate.gradients.main import gradient
from petrigsmp.estimate.gradients.result import Gradient
from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.likelihood.density import log_likelihood
from petrigsmp.estimate.rare_events.main import rare_event
from petrigsmp.estimate.replications import replicate
from petrigsmp.estimate.results import Interrupted, Results
from petrigsmp.estimate.steady import steady_state
from petrigsmp.estimate.sweeps import Sweep, sweep

__all__ = [
    "Comparison",
    "Estimate",
    "Fit",
    "Gradient",
    "Interrupted",
    "Results",
    "Sweep",
    "compare",
    "fit",
    "gradient",
    "log_likelihood",
    "rare_event",
    "replicate",
    "steady_state",
    "sweep",
]
