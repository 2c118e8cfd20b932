"""Random numbers.

A stream is xoroshiro128++ (Blackman and Vigna, 2021), seeded through SplitMix64's mixing function from the
seed, the run's index and a key. Exponential and normal draws use the ziggurat of Marsaglia and Tsang
(2000), with the layer and the abscissa from separate bits.
"""

import math
from collections.abc import Callable

import numpy as np

from petrigsmp.engine.kernel.state import State, Stream
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import signed, unlikely, unsigned

_GOLDEN, _MIX_A, _MIX_B = (
    np.uint64(0x9E3779B97F4A7C15),
    np.uint64(0xBF58476D1CE4E5B9),
    np.uint64(0x94D049BB133111EB),
)
_ULP = 2.0**-53
_LAYERS = 256
_EXPONENTIAL_TAIL, _NORMAL_TAIL = 7.69711747013104972, 3.6541528853610088


def _ziggurat(
    tail: float, tail_area: float, density: Callable[[float], float], inverse: Callable[[float], float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the right edges of layers of equal area, widest first, and the density at each."""
    area = tail * density(tail) + tail_area
    edges = [area / density(tail), tail]
    while len(edges) < _LAYERS:
        edges.append(inverse(area / edges[-1] + density(edges[-1])))
    edges.append(0.0)
    return np.array(edges), np.array([density(edge) for edge in edges])


_EXPONENTIAL_EDGES, _EXPONENTIAL_HEIGHTS = _ziggurat(
    _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL), lambda x: math.exp(-x), lambda y: -math.log(y)
)
_NORMAL_EDGES, _NORMAL_HEIGHTS = _ziggurat(
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
)

# An event's two streams differ in this bit of their key.
CLOCKS, CHOICES = 0, 1


@inline
def _mix(word: int) -> int:
    word = (word ^ (word >> unsigned(30))) * _MIX_A
    word = (word ^ (word >> unsigned(27))) * _MIX_B
    return word ^ (word >> unsigned(31))


@kernel
def key_run(s: State) -> None:
    """Derive what all streams of a run share."""
    s.run_key.a = _mix(s.seed_a + unsigned(s.run) * _GOLDEN)
    s.run_key.b = _mix(s.seed_b ^ s.run_key.a)


@inline
def seed_stream(s: State, stream: Stream, key: int, purpose: int) -> None:
    """Start the stream that this run has for a key."""
    stream.a = _mix(s.run_key.a ^ unsigned(key) ^ unsigned(purpose))
    stream.b = _mix(s.run_key.b + stream.a) | unsigned(1)


@inline
def _rotate(word: int, places: int) -> int:
    return (word << unsigned(places)) | (word >> unsigned(64 - places))


@inline
def next_word(stream: Stream) -> int:
    a, b = stream.a, stream.b
    result = _rotate(a + b, 17) + a
    b ^= a
    stream.a = _rotate(a, 49) ^ b ^ (b << unsigned(21))
    stream.b = _rotate(b, 28)
    return result


@inline
def fraction(word: int) -> float:
    """Return a random word as a draw from [0, 1)."""
    return signed(word >> unsigned(11)) * _ULP


@inline
def derived_word(word: int, index: int) -> int:
    """Return one of many independent words that a random word stands for (SplitMix64)."""
    return _mix(word + unsigned(index) * _GOLDEN)


@inline
def _layer(word: int) -> int:
    return signed(word) & (_LAYERS - 1)


@inline
def uniform(stream: Stream) -> float:
    """Draw from [0, 1)."""
    return fraction(next_word(stream))


@inline
def exponential(stream: Stream) -> float:
    """Draw from Exp(1)."""
    word = next_word(stream)
    layer = _layer(word)
    x = fraction(word) * _EXPONENTIAL_EDGES[layer]
    if unlikely(x >= _EXPONENTIAL_EDGES[layer + 1]):
        return _exponential_rim(stream, layer, x)
    return x


@cold
def _exponential_rim(stream: Stream, layer: int, x: float) -> float:
    if layer == 0:
        return _EXPONENTIAL_TAIL - math.log1p(-uniform(stream))
    low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + 1]
    if low + uniform(stream) * (high - low) < math.exp(-x):
        return x
    return -math.log1p(-uniform(stream))  # any exact sampler will do for the next try


@inline
def normal(stream: Stream) -> float:
    """Draw from the standard normal distribution."""
    while True:
        word = next_word(stream)
        layer = _layer(word)
        x = (signed(word) >> 10) * _ULP * _NORMAL_EDGES[layer]
        if unlikely(abs(x) >= _NORMAL_EDGES[layer + 1]):
            x = _normal_rim(stream, layer, x)
            if math.isnan(x):
                continue
        return x


@cold
def _normal_rim(stream: Stream, layer: int, x: float) -> float:
    """Return a draw, or NaN if this try is rejected."""
    if layer > 0:
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + 1]
        return x if low + uniform(stream) * (high - low) < math.exp(-x * x / 2) else math.nan
    while True:
        beyond = exponential(stream) / _NORMAL_TAIL
        if 2 * exponential(stream) > beyond * beyond:
            return math.copysign(_NORMAL_TAIL + beyond, x)


@kernel
def gamma(stream: Stream, shape: float) -> float:
    """Draw from Gamma(shape, scale=1), by the method of Marsaglia and Tsang (2000)."""
    boost = 1.0
    if unlikely(shape < 1):
        boost = math.exp(-exponential(stream) / shape)
        shape += 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        root = 1 + c * x
        if root > 0:
            v, square, u = root * root * root, x * x, uniform(stream)
            if u < 1 - 0.0331 * square * square or math.log(u) < square / 2 + d * (1 - v + math.log(v)):
                return d * v * boost
