"""Delays as exponential phases, which make a net with any number of such clocks a Markov net."""
