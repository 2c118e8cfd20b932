"""Diagrams, plots and the replay page."""

from petrigsmp.view.diagram import draw

__all__ = ["draw"]
