"""The one test of whether an event's clock can be forgotten."""

from collections.abc import Container

from petrigsmp.net.delays import Delay, Exponential
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.types import reads_attributes


def can_change(delay: Delay, places: Container[str]) -> bool:
    """Tell whether a delay's parameters can differ from one moment of a run to another."""
    return any(name in places for name in delay.names) or delay.uses("time")


def is_memoryless(event: Event, places: Container[str]) -> bool:
    """Tell whether a timed event is described by its current rate alone."""
    return why_not_memoryless(event, places) is None


def why_not_memoryless(event: Event, places: Container[str]) -> str | None:
    """Say what a timed event remembers, in words that follow its name; None if it is memoryless."""
    if not isinstance(event.delay, Exponential):
        return "has a delay that is not exponential"
    if reads_attributes(*event.delay.args, event.speed):
        return "has a rate or speed that reads attributes"
    if event.first is not None:
        return "has a first delay"
    if event.memory == "repeat":
        return 'has memory="repeat"'
    if event.on_change == "keep" and can_change(event.delay, places):
        return 'has on_change="keep" and a rate that can change'
    return None
