"""Markov decision processes: runs in which a policy or an agent picks the case of each `Decision`."""
