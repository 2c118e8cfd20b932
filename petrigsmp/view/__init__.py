"""Diagrams, plots and the replay page."""

from petrigsmp.view.diagram import draw
from petrigsmp.view.plots import plot
from petrigsmp.view.replay.page import animate

__all__ = ["animate", "draw", "plot"]
