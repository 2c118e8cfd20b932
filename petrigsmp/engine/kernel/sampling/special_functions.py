"""The functions that the kernel borrows from SciPy. They are loaded when a run first needs one."""

import math

from petrigsmp.engine.kernel.model import Component
from petrigsmp.engine.kernel.requests import LOAD_SPECIALS, SCIPY_INVERSES, ask
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import Inverse, State, Stream
from petrigsmp.jit import kernel
from petrigsmp.jit.intrinsics import bits_of, call_cython

SPECIALS = (
    "gammainc",
    "gammaincc",
    "gammaincinv",
    "gammainccinv",
    "log_ndtr",
    "ndtri_exp",
    "betainc",
    "betaincc",
)
_GAMMAINC, _GAMMAINCC, _GAMMAINCINV, _GAMMAINCCINV, _LOG_NDTR, _NDTRI_EXP, _BETAINC, _BETAINCC = range(8)

MAX_LOOKAHEAD = 512
REMEMBERED = 1 << 14
_UNDERFLOW = 650.0  # a cumulative hazard beyond which the survival is too small for a float
_WORK = 100


@kernel
def _special(s: State, which: int) -> int:
    s.work_to_tick -= _WORK
    if s.specials[which] == 0:
        ask(s, LOAD_SPECIALS, 0, 0.0)
    return s.specials[which]


@kernel
def log_normal_cdf(s: State, z: float) -> float:
    return call_cython(_special(s, _LOG_NDTR), (z,))


@kernel
def inverse_log_normal_cdf(s: State, y: float) -> float:
    return call_cython(_special(s, _NDTRI_EXP), (y,))


@kernel
def gamma_hazard(s: State, shape: float, x: float) -> float:
    """Return -log P(T > x) for Gamma(shape, scale=1)."""
    if x < shape:
        return -math.log1p(-call_cython(_special(s, _GAMMAINC), (shape, x)))
    hazard = -math.log(call_cython(_special(s, _GAMMAINCC), (shape, x)))
    if hazard < _UNDERFLOW or x == math.inf:
        return hazard
    fraction = 0.0  # Legendre's continued fraction for the upper incomplete gamma function
    for k in range(40, 0, -1):
        fraction = k * (k - shape) / (x + 2 * k + 1 - shape - fraction)
    return x - shape * math.log(x) + math.lgamma(shape) + math.log(x + 1 - shape - fraction)


@kernel
def inverse_gamma_hazard(s: State, shape: float, hazard: float) -> float:
    """Invert `gamma_hazard`, or return NaN where only a search can."""
    if hazard < 0.5:
        return call_cython(_special(s, _GAMMAINCINV), (shape, -math.expm1(-hazard)))
    if hazard < _UNDERFLOW:
        return call_cython(_special(s, _GAMMAINCCINV), (shape, math.exp(-hazard)))
    return math.nan


@kernel
def poisson_hazard(s: State, mean: float, k: float) -> float:
    """Return -log P(N > k) for a whole k from 0."""
    if k + 1 < mean:
        return -math.log1p(-call_cython(_special(s, _GAMMAINCC), (k + 1, mean)))
    return -math.log(call_cython(_special(s, _GAMMAINC), (k + 1, mean))) if k < 1e300 else math.inf


@kernel
def binomial_hazard(s: State, n: float, p: float, k: float) -> float:
    """Return -log P(N > k) for a whole k from 0."""
    if k >= n:
        return math.inf
    if k + 1 < n * p:
        return -math.log1p(-call_cython(_special(s, _BETAINCC), (k + 1, n - k, p)))
    return -math.log(call_cython(_special(s, _BETAINC), (k + 1, n - k, p)))


@kernel
def inverse_scipy_hazard(s: State, part: Component, hazard: float) -> float:
    s.batch[0] = hazard
    s.request_count = 1
    ask(s, SCIPY_INVERSES, part.data, 0.0)
    return s.batch[0]


@kernel
def _memory(s: State, hazard: float) -> Inverse:
    return s.inverses[(bits_of(hazard) >> 8) & (REMEMBERED - 1)]


@kernel
def sample_scipy(s: State, part: Component, stream: Stream) -> float:
    """Draw from a SciPy distribution by inversion.

    A call of SciPy costs about the same for one value as for hundreds. So a miss also inverts the draws
    that the stream will give next, and remembers them. The stream itself moves on by one draw only.
    """
    hazard = exponential(stream)
    known = _memory(s, hazard)
    if known.hazard == hazard and known.distribution == part.data + 1:
        return known.value
    count = s.request_count = s.lookahead
    s.lookahead = min(2 * count, MAX_LOOKAHEAD)
    a, b = stream.a, stream.b
    hazards = s.batch + MAX_LOOKAHEAD
    for i in range(count):
        s.batch[i] = hazards[i] = exponential(stream) if i else hazard
    stream.a, stream.b = a, b
    ask(s, SCIPY_INVERSES, part.data, 0.0)
    for i in range(count):
        known = _memory(s, hazards[i])
        known.hazard, known.value, known.distribution = hazards[i], s.batch[i], part.data + 1
    return s.batch[0]
