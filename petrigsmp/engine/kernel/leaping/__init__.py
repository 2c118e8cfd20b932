"""Adaptive tau-leaping, as an extension of the kernel.

The exact loop stays as it is. Between two of its firings, `main.py` makes leaps for as long as they pay.
`step_size.py` finds how long the next may be, and which events are *critical*: those that fire one at a time.
`trapezoid.py` makes the leap.
"""
