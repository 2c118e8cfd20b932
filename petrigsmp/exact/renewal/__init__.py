"""Nets with general clocks up to a time, by the Markov renewal equation."""
