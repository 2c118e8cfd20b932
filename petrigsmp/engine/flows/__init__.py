"""Flowing places, and the events whose times depend on them.

They have a compiled function of their own, in `kernel`, which the main kernel calls through its address. So a
net without flows never compiles it, and one compilation serves every kind of state.
"""

from petrigsmp.engine.flows.host import Flows

__all__ = ["Flows"]
