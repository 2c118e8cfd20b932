"""Nets as data: places, events, expressions, delays, measures and the edges derived from them."""
