"""Delays whose parameters are known, and integrals over them."""
