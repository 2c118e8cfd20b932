"""The likelihood of a path. Importance sampling, gradients and fitting are built on it."""
