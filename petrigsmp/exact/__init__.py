"""Exact answers: state spaces, invariants, and the solution of Markov and semi-Markov nets."""

from petrigsmp.exact.classes import Classification, classify
from petrigsmp.exact.semiflows import Invariants, invariants
from petrigsmp.exact.solution import Solution
from petrigsmp.exact.solving import solve
from petrigsmp.exact.state_space import Reachability, reachability

__all__ = [
    "Classification",
    "Invariants",
    "Reachability",
    "Solution",
    "classify",
    "invariants",
    "reachability",
    "solve",
]
