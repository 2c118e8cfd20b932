"""What a net's structure conserves: its incidence matrix, and its minimal semiflows, siphons and traps."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError, listed
from petrigsmp.engine.interface.runtime import check_options, check_whole
from petrigsmp.exact.states.explorer import Explorer
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.structure.farkas import minimal_semiflows
from petrigsmp.exact.structure.occupancy import Occupancy
from petrigsmp.exact.structure.siphons import Rule, minimal_sets
from petrigsmp.exact.wording import failures
from petrigsmp.net.effects import Change, outcomes
from petrigsmp.net.expr import Expr, constant
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.nodes import MAX_COUNT
from petrigsmp.net.syntax.printer import format_name

_SHOWN = 20
_TITLES = {"places": "place semiflows", "events": "event semiflows", "siphons": "siphons", "traps": "traps"}


class Invariants:
    """The minimal semiflows, siphons and traps of a net. Each kind is computed when it is first asked for.

    Attributes
    ----------
    incidence
        A sparse integer matrix of what each place in `rows` gains from each firing in `columns`.
    rows, columns
        Their names. An event whose cases differ has a column for each: "name[0]", "name[1]" and so on.
    left_out
        The places that have no row, each with the reason: some effect on it is not a whole constant.
    """

    def __init__(self, net: Net, params: dict[str, float], max_flows: int, max_siphons: int) -> None:
        self._max_flows, self._max_siphons = max_flows, max_siphons
        self._occupancy = Occupancy(net, params)
        self.left_out = dict.fromkeys(net.flows, "it flows") | dict.fromkeys(
            net.schedules, "it is a schedule"
        )
        columns = self._gains(net, params)
        self.left_out = {name: self.left_out[name] for name in net.places if name in self.left_out}
        self.rows, self.columns = [name for name in net.places if name not in self.left_out], list(columns)
        index = {name: i for i, name in enumerate(self.rows)}
        entries = [
            (gain, index[place], column)
            for column, gains in enumerate(columns.values())
            for place, gain in gains.items()
            if gain and place in index
        ]
        gains, *cells = np.array(entries, np.int64).reshape(-1, 3).T
        self.incidence = sparse.csr_array((gains, cells), (len(self.rows), len(self.columns)))

    def _gains(self, net: Net, params: dict[str, float]) -> dict[str, dict[str, float]]:
        """Return the gain of each place by column, and note the places for which that cannot be said."""
        effects = {name: outcomes(event) for name, event in net.events.items()}
        changes = [change for cases in effects.values() for case in cases for change in case.values()]
        values = _fixed_values(net, params, [expr for change in changes for expr in change.expressions])
        columns: dict[str, dict[str, float]] = {}
        for name, cases in effects.items():
            gains = [{place: _gain(change, values) for place, change in case.items()} for case in cases]
            for place, gain in (item for case in gains for item in case.items()):
                if not (gain.is_integer() and abs(gain) <= MAX_COUNT):
                    self.left_out.setdefault(place, f"the effect of {name!r} on it is not a whole constant")
            gains = [{place: gain for place, gain in case.items() if gain.is_integer()} for case in gains]
            if all(case == gains[0] for case in gains):
                columns[name] = gains[0]
                continue
            for i, case in enumerate(gains):
                label = f"{name}[{i}]"
                while label in net.events or label in columns:
                    label += "'"
                columns[label] = case
        return columns

    def _semiflows(self, matrix: Any, names: list[str], what: str) -> list[dict[str, int]]:
        try:
            flows = minimal_semiflows(matrix.tocsr(), self._max_flows)
        except AnalysisError as error:
            raise AnalysisError(f"the {what} semiflows cannot be listed: {error}") from None
        return [{names[i]: weight for i, weight in flow} for flow in flows]

    @cached_property
    def places(self) -> list[dict[str, int]]:
        """Weights of places under which every firing leaves the total of the tokens as it was."""
        return self._semiflows(self.incidence, self.rows, "place")

    @cached_property
    def events(self) -> list[dict[str, int]]:
        """Numbers of firings that together leave every place in `rows` as it was."""
        return self._semiflows(self.incidence.T, self.columns, "event")

    def _sets(self, rules: Iterable[Rule], what: str) -> list[list[str]]:
        names = self._occupancy.places
        try:
            sets = minimal_sets(range(len(names)), rules, self._max_siphons)
        except AnalysisError as error:
            raise AnalysisError(f"the {what} cannot be listed: {error}") from None
        return [[names[place] for place in places] for places in sets]

    @cached_property
    def siphons(self) -> list[list[str]]:
        """Sets of places that stay empty once they are: what can put a token there needs one there."""
        return self._sets(self._occupancy.siphon_rules(), "siphons")

    @cached_property
    def traps(self) -> list[list[str]]:
        """Sets of places that keep a token once they have one: what can take one leaves one there."""
        return self._sets(self._occupancy.trap_rules(), "traps")

    @cached_property
    def undecided(self) -> dict[str, str]:
        """Those of "places", "events", "siphons" and "traps" that pass their limit, each with the reason."""
        return failures(self, _TITLES)

    def to_dict(self) -> dict[str, Any]:
        """Return all in a form that JSON can hold. Siphons or traps that are `undecided` are None."""
        flows = {"places": self.places, "events": self.events, "left_out": self.left_out}
        sets = {
            kind: None if kind in self.undecided else getattr(self, kind) for kind in ("siphons", "traps")
        }
        return flows | sets | {"undecided": self.undecided}

    def __repr__(self) -> str:
        lines = [line for kind in _TITLES for line in self._lines(kind)]
        if self.left_out:
            lines.append("left out: " + listed((f"{name} ({why})" for name, why in self.left_out.items())))
        return "\n".join(lines)

    def _lines(self, kind: str) -> list[str]:
        if kind in self.undecided:
            return [self.undecided[kind]]
        found = getattr(self, kind)
        lines = [f"{_TITLES[kind]}: {len(found) or 'none'}", *(f"  {_text(each)}" for each in found[:_SHOWN])]
        return lines + [f"  and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)


def _text(found: dict[str, int] | list[str]) -> str:
    if isinstance(found, list):
        return f"{{{listed(map(format_name, found), _SHOWN)}}}"
    terms = (f"{weight} * " * (weight > 1) + format_name(name) for name, weight in found.items())
    return listed(terms, _SHOWN, " + ")


def _gain(change: Change, values: Mapping[Hashable, float]) -> float:
    """Return what a place gains, or NaN if that varies."""
    if change.assigned is not None:
        return np.nan
    taken = 0.0 if change.taken is None else values.get(change.taken.key, np.nan)
    return float(change.shift + sum(values.get(expr.key, np.nan) for expr in change.given) - taken)


def _fixed_values(net: Net, params: dict[str, float], expressions: list[Expr]) -> dict[Hashable, float]:
    """Evaluate those of some expressions that are no plain numbers, and read nothing but parameters."""
    fixed = [
        expr
        for expr in expressions
        if constant(expr) is None
        and net.params.keys() >= set(expr.names)
        and not (expr.uses("draw") or expr.uses("time"))
    ]
    if not fixed:
        return {}
    bare = Net()
    for name, param in net.params.items():
        bare.param(name, param.value)
    graph = Graph(Explorer(bare, params, fixed), 1)
    return {expr.key: float(graph.evaluate(expr, np.ones(1))[0]) for expr in fixed}


def invariants(
    net: Net, *, params: Mapping[Any, float] | None = None, max_flows: int = 50_000, max_siphons: int = 10_000
) -> Invariants:
    """Find a net's minimal place and event semiflows, in exact integers, and its minimal siphons and traps.

    Parameters
    ----------
    params
        Values that override the net's parameters. A multiplicity that reads only those is a constant.
    max_flows
        A net can have exponentially many semiflows. An `AnalysisError` is raised where the search holds
        this many more than it started with.
    max_siphons
        The most siphons to list, and the most traps. The time for their search is in proportion.

    Examples
    --------
    >>> net = pg.Net()
    >>> atoms, pairs = net.place("atoms", 6), net.place("pairs")
    >>> bind = net.event("bind", pg.Exponential(rate=1), inputs={atoms: 2}, outputs=pairs)
    >>> split = net.event("split", pg.Exponential(rate=1), inputs=pairs, outputs={atoms: 2})
    >>> found = pg.invariants(net)
    >>> found.places, found.events
    ([{'atoms': 1, 'pairs': 2}], [{'bind': 1, 'split': 1}])
    >>> found.siphons
    [['atoms', 'pairs']]
    """
    net = unfolded(net)
    limits = check_whole(max_flows, "max_flows", 1), check_whole(max_siphons, "max_siphons", 1)
    return Invariants(net, check_options(net, params=params).params, *limits)
