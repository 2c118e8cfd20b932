"""What the likelihood of a path gives: importance sampling, rare events, gradients and fitted parameters."""

from petrigsmp.estimate.likelihood.density import log_likelihood
from petrigsmp.estimate.likelihood.derivatives import Gradient
from petrigsmp.estimate.likelihood.fitting import Fit, fit
from petrigsmp.estimate.likelihood.gradients import gradient
from petrigsmp.estimate.likelihood.rare import rare_event

__all__ = ["Fit", "Gradient", "fit", "gradient", "log_likelihood", "rare_event"]
