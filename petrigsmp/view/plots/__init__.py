"""Plots of runs, estimates and sweeps. Matplotlib and the results' layers are imported at the first plot."""

from petrigsmp.view.plots.main import plot

__all__ = ["plot"]
