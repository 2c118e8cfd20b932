"""Exact answers: state spaces, invariants, and the solution of Markov and semi-Markov nets."""

from petrigsmp.exact.classification import Classification, classify
from petrigsmp.exact.solution import Solution
from petrigsmp.exact.solving import solve
from petrigsmp.exact.states.reachability import Reachability, reachability
from petrigsmp.exact.structure.semiflows import Invariants, invariants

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
