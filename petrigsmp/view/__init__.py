"""Diagrams, plots and the replay page."""

from petrigsmp.view.diagram import draw as draw
from petrigsmp.view.plots import plot as plot
from petrigsmp.view.replay.page import animate as animate
