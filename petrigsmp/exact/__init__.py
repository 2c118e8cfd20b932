"""Exact answers: state spaces, invariants, and the solution of Markov and semi-Markov nets."""

from petrigsmp.exact.classification import Classification as Classification
from petrigsmp.exact.classification import classify as classify
from petrigsmp.exact.solution import Solution as Solution
from petrigsmp.exact.solving import solve as solve
from petrigsmp.exact.states.reachability import Reachability as Reachability
from petrigsmp.exact.states.reachability import reachability as reachability
from petrigsmp.exact.structure.semiflows import Invariants as Invariants
from petrigsmp.exact.structure.semiflows import invariants as invariants
