"""Exact answers: state spaces, invariants, and the solution of Markov and semi-Markov nets."""

from petrigsmp.exact.state_space import Deadlock, Reachability, reachability

__all__ = ["Deadlock", "Reachability", "reachability"]
