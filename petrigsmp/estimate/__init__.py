"""Answers with error bars: statistics over many runs, or over one long run."""

from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.replications import replicate
from petrigsmp.estimate.results import Interrupted, Results

__all__ = ["Estimate", "Interrupted", "Results", "replicate"]
