"""Families: many alike places, events, parameters and measures, written once over some indices.

A family stands for its members and means nothing more. `indices` and `subscripts` are what a folded net is
made of, and `resolution` checks them. The rest, which alone needs NumPy, finds the members as arrays:
`bindings` says which exist, `specialization` sorts them into templates, and `unfolding` numbers them.
"""
