"""Coloured nets as families, for every reader that meets them.

A reader makes `classes` of colours and `multisets` of them. `folding` puts those into a draft: a place
becomes a family over its classes, and a transition one over its variables. `pruning` rules out bindings that
are never enabled.
"""
