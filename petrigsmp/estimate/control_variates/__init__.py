"""Martingale control variates (Glynn, 1989, section III).

Each time that a clock is set or a case is picked, the draw differs from what was expected by a surprise of
mean 0. Weighted by anything that is known before the draw, and summed over a run, the surprises still have
mean 0. So any multiple of such a sum can be taken from a measure without bias, and regression finds the
multiples that take most of its noise away.
"""

from petrigsmp.estimate.control_variates.job import ControlledJob

__all__ = ["ControlledJob"]
