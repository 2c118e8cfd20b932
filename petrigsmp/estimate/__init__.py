"""Answers with error bars: statistics over many runs, or over one long run."""

from petrigsmp.estimate.comparisons import Comparison as Comparison
from petrigsmp.estimate.comparisons import compare as compare
from petrigsmp.estimate.fitting.main import Fit as Fit
from petrigsmp.estimate.fitting.main import fit as fit
from petrigsmp.estimate.gradients.main import gradient as gradient
from petrigsmp.estimate.gradients.result import Gradient as Gradient
from petrigsmp.estimate.intervals import Estimate as Estimate
from petrigsmp.estimate.likelihood.density import log_likelihood as log_likelihood
from petrigsmp.estimate.rare_events.main import rare_event as rare_event
from petrigsmp.estimate.replications import replicate as replicate
from petrigsmp.estimate.results import Interrupted as Interrupted
from petrigsmp.estimate.results import Results as Results
from petrigsmp.estimate.selection import Selection as Selection
from petrigsmp.estimate.steady import steady_state as steady_state
from petrigsmp.estimate.survival import HittingEstimate as HittingEstimate
from petrigsmp.estimate.sweeps import Sweep as Sweep
from petrigsmp.estimate.sweeps import sweep as sweep
