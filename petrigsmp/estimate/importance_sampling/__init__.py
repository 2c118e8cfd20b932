"""Runs of a proposal, each weighted by its likelihood ratio."""
