"""The events of a model, which SBML triggers when a condition turns true and executes after a delay.

Each becomes a place that says whether the condition held, immediate events that keep that place up to date,
and a place with a token for each pending execution. A token carries the values from the time of its trigger.
"""

import math
from typing import Any

from petrigsmp.common.errors import FormatError, listed
from petrigsmp.common.warnings import warn
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.sbml.amounts import is_whole, rounded
from petrigsmp.formats.sbml.reactions import label_of
from petrigsmp.formats.sbml.symbols import Symbols
from petrigsmp.formats.sbml.times import TRIGGERED, Times
from petrigsmp.net.delays import Deterministic, Immediate
from petrigsmp.net.expr import ZERO, Expr, constant


def add_events(symbols: Symbols, times: Times) -> None:
    """Add a model's events to the net of `times`."""
    events = [_Event(x, symbols, times) for x in symbols.model.getListOfEvents() if _has_math(x.getTrigger())]
    priorities = sorted({x.priority for x in events if x.priority is not None}, reverse=True)
    # Immediate events go before timed ones, so priorities hold between the two kinds only if all are timed.
    all_timed = bool(priorities) and (bool(times.levels) or any(x.is_delayed for x in events))
    setters: dict[str, set[int]] = {}
    for k, event in enumerate(events):
        for name in event.values:
            setters.setdefault(name, set()).add(k)
    for k, event in enumerate(events):
        rank = len(priorities) + k if event.priority is None else priorities.index(event.priority)
        rivalled = {
            name for value in event.values.values() for name in value.names if setters.get(name, {k}) != {k}
        }
        with symbols.source.at(event.element):
            event.add(-rank, all_timed, rivalled)
    if inexact := [f"{name!r} in {event.name!r}" for event in events for name in event.inexact]:
        warn(f"amounts that events assign are rounded to whole molecules: {listed(inexact)}")


def _has_math(holder: Any) -> bool:
    return holder is not None and holder.isSetMath()


class _Event:
    def __init__(self, element: Any, symbols: Symbols, times: Times) -> None:
        self.element, self.symbols, self.times, self.name = element, symbols, times, ""
        self.inexact: list[str] = []
        with symbols.source.at(element):
            self.trigger = times.stepped(symbols.formula(element.getTrigger()))
            if self.trigger.uses("time"):
                raise FormatError(
                    "a trigger can read the time only to compare it with a level, as in time >= 5"
                )
            if element.getTimeUnits() not in ("", "time"):
                raise FormatError("timeUnits of its own are not supported")
            self.delay = symbols.formula(element.getDelay()) if _has_math(element.getDelay()) else ZERO
            self.is_delayed = constant(self.delay) != 0
            self.priority = self._priority()
            assignments = filter(_has_math, element.getListOfEventAssignments())
            self.values = {x.getVariable(): symbols.formula(x) for x in assignments}
            for name in self.values:
                if resized := self.values.keys() & symbols.size(name).names:
                    raise FormatError(
                        f"it sets both the concentration {name!r} and, by {min(resized)!r}, the size of its "
                        "compartment, which is not supported"
                    )

    def _priority(self) -> float | None:
        if not _has_math(self.element.getPriority()):
            return None
        priority = self.symbols.formula(self.element.getPriority())
        if priority.names or priority.uses("time"):
            raise FormatError("a priority that is a formula is not supported; give it as a number")
        return evaluate(priority, {}) if constant(priority) is None else constant(priority)

    def add(self, priority: int, is_timed: bool, rivalled: set[str]) -> None:
        """Add the event. Other events set the places that are `rivalled`, perhaps in the same instant."""
        net, new_name, trigger = self.times.net, self.times.new_name, self.element.getTrigger()
        name = self.name = new_name(self.element.getId() or "event")
        kept = [key for key, value in self.values.items() if self._can_go_stale(value, rivalled)]
        values, carried, kind = dict(self.values), {}, None
        if kept:
            kind = net.token(new_name(f"{name}_values"), **{f"new_{key}": 0 for key in kept})
            values |= {key: getattr(kind, f"new_{key}") for key in kept}
            carried = {values[key]: self.values[key] for key in kept}
        holds = net.place(new_name(f"{name}_holds"), int(trigger.getInitialValue()))
        pending = net.place(new_name(f"{name}_pending"), holds=kind)
        steps: dict[str, dict[str, Any]] = {
            "triggered": {"inhibitors": holds, "outputs": [holds, pending], "assign": carried},
            "reset": {"inputs": holds},
            **({} if trigger.getPersistent() else {"cancelled": {"inputs": pending}}),
        }
        for step, arcs in steps.items():
            guard = self.trigger if step == "triggered" else ~self.trigger
            net.event(new_name(f"{name}_{step}"), Immediate(), guard=guard, priority=TRIGGERED, **arcs)
        timing: dict[str, Any] = {
            "delay": Deterministic(self.delay) if self.is_delayed or is_timed else Immediate()
        }
        if self.is_delayed:
            timing |= {"on_change": "keep", "servers": math.inf if trigger.getPersistent() else 1}
        assign = {key: self._content(key, value) for key, value in values.items()}
        net.event(
            name, inputs=pending, assign=assign, priority=priority, label=label_of(self.element), **timing
        )

    def _can_go_stale(self, value: Expr, rivalled: set[str]) -> bool:
        """Tell whether a value from the time of the trigger is wanted, and may differ at the execution."""
        if not self.element.getUseValuesFromTriggerTime():
            return False
        if self.is_delayed:
            return value.uses("time") or any(name in self.times.net.places for name in value.names)
        return not rivalled.isdisjoint(value.names)

    def _content(self, name: str, value: Expr) -> Expr:
        symbols, net = self.symbols, self.times.net
        content = symbols.content(name, value)
        if net.places[name].real:
            return content
        if not is_whole(symbols.content(name, self.values[name]), symbols.params, net):
            self.inexact.append(name)
        return rounded(content, symbols.params, net)
