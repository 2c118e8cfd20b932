"""Expressions as machine code, for runs that last long enough to pay for it.

A function gives the same bits as the stack machine. Where that would raise a fault it gives NaN, and the
stack machine then has its turn. So it makes no difference to a run whether or when this happens.
"""
