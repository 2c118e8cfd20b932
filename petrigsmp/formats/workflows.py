"""A workflow net, which describes one case, as a net in which many cases compete for resources."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import and_
from typing import Any

from petrigsmp.common.errors import NetError, brief, naming, quoted, unknown
from petrigsmp.common.warnings import warn
from petrigsmp.formats.draft import DEFAULT_DELAY, NO_TIMING, annotate
from petrigsmp.formats.files import read
from petrigsmp.formats.pnml.preselection import before_preselection
from petrigsmp.formats.rewrite import new_name
from petrigsmp.formats.workflow_nets import (
    check_plain,
    first_marking,
    last_markings,
    takes_each_case_alone,
    warn_if_unsound,
)
from petrigsmp.net.delays import Delay, Immediate, as_delay
from petrigsmp.net.expr import as_expr, as_number, constant
from petrigsmp.net.measures import Mean, Sojourn
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Param, Place

Need = tuple[tuple[str, int], ...]  # how many of each resource

_TASK = "_task"  # the attribute that says which activity a case waits for; logs leave it out


def workflow(
    net: Net | str | os.PathLike[str],
    arrivals: Any,
    *,
    delays: Mapping[Any, Any] | None = None,
    weights: Mapping[Any, Any] | None = None,
    resources: Mapping[str, int] | None = None,
    needs: Mapping[Any, Any] | None = None,
) -> Net:
    """Return a net in which many cases go through a workflow net at once, and share resources.

    Each case is a token with an id, by which its parallel branches join. A case chooses among its enabled
    activities by weight, waits for what the chosen one needs, and holds that until the activity ends. The
    measures are "cycle time", "open cases", and for resources "... utilization" and "wait for ...".

    Parameters
    ----------
    net
        The process of one case: a file, or a net, which is not changed.
    arrivals
        The delay from one case to the next.
    delays, weights
        By activity, which is an event's name or label. Others keep the net's own.
    resources
        How many there are of each. Each becomes a parameter of that name.
    needs
        By activity: a resource, a list of them, or `{resource: how many}`.

    Examples
    --------
    >>> one = pg.Net()
    >>> new, done = one.place("new", 1), one.place("done")
    >>> check = one.event("check", pg.Uniform(1, 2), inputs=new, outputs=done)
    >>> many = pg.workflow(one, pg.Exponential(rate=1), resources={"clerk": 2}, needs={check: "clerk"})
    >>> list(many.measures)
    ['cycle time', 'open cases', 'clerk utilization', 'wait for clerk']
    """
    if isinstance(net, str | os.PathLike):
        with warnings.catch_warnings():
            # `_delays` names the activities that are still without timing.
            warnings.filterwarnings("ignore", f"(?s).* {NO_TIMING}")
            net = read(net)
    if not isinstance(net, Net):
        raise NetError(f"workflow takes a Net or the path of a file, not {brief(repr(net))}")
    net = _as_drawn(net)
    check_plain(net)
    first, last = first_marking(net), last_markings(net)
    sizes = {name: _amount(size, name) for name, size in _mapping(resources, "resources").items()}
    wanted = {name: _need(need, name, sizes) for name, need in _by_activity(net, needs, "needs").items()}
    times, odds = _delays(net, delays), _by_activity(net, weights, "weights")
    builder = _Builder(net, sizes)
    builder.add_cases(arrivals, first, last)
    for name, event in net.events.items():
        builder.add_activity(event, times[name], odds.get(name, event.weight), wanted.get(name, ()))
    builder.add_resources()
    warn_if_unsound(net, first, last)
    if idle := [name for name in sizes if all(name not in dict(need) for need in wanted.values())]:
        warn(f"no activity needs {quoted(idle)}; say which do with needs=")
    annotate(builder.net, [*net.silent, *builder.silent], [])
    return builder.net


def _as_drawn(net: Net) -> Net:
    """Return a net without what its reader added for pm4py's way to run it, or kept only to be shown."""
    plain = net.unfold() if net.indices else net.copy()
    plain = before_preselection(plain) or plain
    for name in [name for name, event in plain.events.items() if constant(event.guard) == 0]:
        del plain._events[name]
    return plain


class _Builder:
    """The net for many cases. Each activity keeps its name for the event that ends it."""

    def __init__(self, source: Net, sizes: dict[str, int]) -> None:
        self.source, self.net, self.silent = source, Net(source.name), list[str]()
        for name, param in source.params.items():
            self.net.param(name, param.value)
        if taken := [name for name in sizes if new_name(name, source) != name]:
            raise NetError(
                f"the resource {taken[0]!r} has the name of a place, event or parameter of the net"
            )
        self.sizes: dict[str, Param] = {name: self.net.param(name, size) for name, size in sizes.items()}
        self.case = self.net.token(self._name("case"), **({_TASK: 0} if sizes else {}))
        for name, place in source.places.items():
            self.net.place(name, holds=self.case, label=place.label)
        self.busy = {name: self.net.place(self._name(f"{name} busy")) for name in sizes}
        self.queues: dict[Need, tuple[Place, list[Case]]] = {}
        # Below every choice come those of weight 0, and below those the starts of work.
        self.last_resort = min([0, *(event.priority for event in source.events.values())]) - 1

    def _name(self, name: str) -> str:
        while new_name(name, self.source, self.net) != name or name in self.net.tokens:
            name += "'"
        return name

    def _place(self, name: str) -> Place:
        return self.net.place(self._name(name), holds=self.case)

    def _silent(self, name: str, delay: Any, **options: Any) -> None:
        self.silent.append(self.net.event(self._name(name), delay, **options).name)

    def add_cases(self, arrivals: Any, first: Iterable[str], last: Iterable[Iterable[str]]) -> None:
        """A copy of each case stays in one place from its arrival to its end, where it can be measured."""
        opened = self._place("open cases")
        self._silent("case arrives", arrivals, outputs=[opened, *first])
        for marking in last:
            self._silent("case ends", Immediate(), inputs=[*marking, opened])
        self.net.measure("cycle time", Sojourn(opened))
        self.net.measure("open cases", Mean(opened))

    def add_activity(self, event: Event, delay: Delay, weight: Any, need: Need) -> None:
        with naming("the weight of", name := event.name):
            weight = as_expr(weight)
        choice: dict[str, Any] = {"weight": weight, "priority": event.priority if event.immediate else 0}
        if constant(weight) == 0:
            choice = {"weight": 1, "priority": self.last_resort}
        if isinstance(delay, Immediate) and not need:
            self.net.event(
                name, delay, inputs=event.inputs, outputs=event.outputs, label=event.label, **choice
            )
            return
        running = self._place(f"{name} running")
        onward = self._waiting(need, running) if need else {"outputs": running}
        self._silent(f"choose {name}", Immediate(), inputs=event.inputs, **onward, **choice)
        timing: dict[str, Any] = {"servers": math.inf, "speed": event.speed}
        self.net.event(
            name, delay, inputs=running, outputs=event.outputs, label=event.label,
            assign={self.busy[resource]: self.busy[resource] - count for resource, count in need},
            **({} if isinstance(delay, Immediate) else timing),
        )  # fmt: skip

    def _waiting(self, need: Need, running: Place) -> dict[str, Any]:
        """Return the effect that puts a case in line. Activities with one need share one queue."""
        if need not in self.queues:
            self.queues[need] = self._place(f"waiting for {_spelled(need)}"), []
        queue, tasks = self.queues[need]
        tasks.append(Case(self.case[_TASK] == len(tasks), outputs=running))
        return {"outputs": queue, "assign": {self.case[_TASK]: len(tasks) - 1}}

    def add_resources(self) -> None:
        for name, size in self.sizes.items():
            self.net.measure(f"{name} utilization", Mean(self.busy[name] / size))
        for need, (queue, tasks) in self.queues.items():
            are_free = [self.busy[name] + count <= self.sizes[name] for name, count in need]
            self._silent(
                f"start with {_spelled(need)}", Immediate(), inputs=queue, cases=tasks,
                outputs={self.busy[name]: count for name, count in need},
                guard=reduce(and_, are_free), weight=queue, priority=self.last_resort - 1,
            )  # fmt: skip
            self.net.measure(f"wait for {_spelled(need)}", Sojourn(queue))


def _spelled(need: Need) -> str:
    return " and ".join(name if count == 1 else f"{count} {name}" for name, count in need)


def _mapping(given: Any, role: str) -> Mapping[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise NetError(f"{role} takes a mapping by name, not {brief(repr(given))}")
    return given or {}


def _by_activity(net: Net, given: Any, role: str) -> dict[str, Any]:
    """Return values by event. A label stands for all events that have it, and a name wins over it."""
    labelled: dict[str, list[str]] = {}
    for name, event in net.events.items():
        if event.label:
            labelled.setdefault(event.label, []).append(name)
    values = {getattr(key, "name", key): value for key, value in _mapping(given, role).items()}
    for key in values:
        if key not in net.events and key not in labelled:
            raise unknown("activity", key, [*net.events, *labelled])
    by_label = {name: value for key, value in values.items() for name in labelled.get(key, ())}
    return by_label | {name: value for name, value in values.items() if name in net.events}


def _delays(net: Net, given: Any) -> dict[str, Delay]:
    """Return each event's delay. One that a file left without timing takes none if it is silent."""
    delays = {name: event.delay for name, event in net.events.items()}
    named = _by_activity(net, given, "delays")
    untimed = [name for name in delays if name not in named and delays[name].key == DEFAULT_DELAY.key]
    if visible := [name for name in untimed if name not in net.silent]:
        warn(f"the delay of {quoted(visible)} is {DEFAULT_DELAY}, as in a file without timing; give delays=")
    for name, delay in named.items():
        with naming("the delay of", name):
            delays[name] = as_delay(delay)
            if not takes_each_case_alone(delays[name]):
                raise NetError(f"expected a distribution or Immediate(), not {brief(delays[name])}")
    return delays | {name: Immediate() for name in untimed if name in net.silent}


def _amount(given: Any, resource: str) -> int:
    with naming("resource", resource):
        if not ((number := as_number(given)) >= 1 and number % 1 == 0):
            raise NetError(f"expected a whole number, 1 or more, not {given!r}")
    return int(number)


def _need(given: Any, activity: str, sizes: dict[str, int]) -> Need:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str) or name not in sizes:
            raise unknown("resource", name, sizes)
    counts = given if isinstance(given, Mapping) else Counter(names)
    need = tuple((name, _amount(counts[name], name)) for name in sizes if name in counts)
    for name, count in need:
        if count > sizes[name]:
            raise NetError(f"{activity!r} needs {count} of {name!r}, but there are only {sizes[name]}")
    return need
