"""Derivatives of measures with respect to parameters."""
