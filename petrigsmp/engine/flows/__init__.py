"""Flowing places, and the events whose times depend on them. It runs in Python, on the kernel's call."""

from petrigsmp.engine.flows.driver import Flows

__all__ = ["Flows"]
