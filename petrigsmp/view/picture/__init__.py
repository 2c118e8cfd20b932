"""Shapes, and their translation to SVG, PNG and PDF. Nothing here knows of nets."""
