"""Statistical assertions. Each fails a right engine about once in 15,000 seeds."""

import numpy as np
from scipy import stats

SIGMAS = 4
LEVEL = 2 * stats.norm.sf(SIGMAS)


def assert_mean(values, expected):
    """Assert that independent values have this mean."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= SIGMAS * error, f"{np.mean(values)} ± {error}, not {expected}"


def assert_share(hits, probability):
    """Assert that independent trials succeed with this probability."""
    test = stats.binomtest(int(np.sum(hits)), len(hits), probability)
    assert test.pvalue > LEVEL, f"{test.statistic} of {len(hits)}, not {probability}"


def assert_uniform(values):
    test = stats.kstest(values, "uniform")
    assert test.pvalue > LEVEL, f"distance {test.statistic} at {test.statistic_location}"


def assert_survival(values, survival, rounding=1e-8):
    """Assert that independent values have a survival function, which may jump."""
    values = np.asarray(values)
    low, high = survival(values + rounding), survival(values - rounding)
    assert_uniform(low + np.random.default_rng(0).random(len(values)) * (high - low))
