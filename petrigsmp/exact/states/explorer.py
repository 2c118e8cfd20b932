"""Running the compiled search: it gives the search room, and words what stops it."""

from __future__ import annotations

import dataclasses
from collections.abc import Container, Iterable

import numpy as np

from petrigsmp.common.errors import AnalysisError, SimulationError, listed
from petrigsmp.common.progress import Progress
from petrigsmp.common.resources import memory_for, memory_limit, require_memory
from petrigsmp.engine.interface.kernel import IMMEDIATE, JOINT, NONE
from petrigsmp.engine.interface.runtime import Machine, Questions, check_options, check_whole
from petrigsmp.exact.states.draws import Enumerator
from petrigsmp.exact.states.kernel import search, store
from petrigsmp.exact.states.kernel.search import Search
from petrigsmp.exact.states.orbit_tables import fill_tables, following_clocks, without_clocks
from petrigsmp.exact.states.packing import Packing
from petrigsmp.exact.symmetry.group import NO_SYMMETRY, Symmetry, orbit_numbers
from petrigsmp.exact.wording import ADVICE, marking_text
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.edges import waking_places
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import ZERO, Expr
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event
from petrigsmp.net.schedules import why_timed_by_tables

MAX_STATES = 5_000_000
_LARGEST_NUMBER = 2**31 - 2
_FIRST_ROOM = 256
_MANY_EDGES = 1 << 20  # from here on their room no longer doubles
_LITTLE_MEMORY = 1 << 20  # bytes, for which to look up the limit takes longer than the search
_WORK_BETWEEN_TICKS = 1 << 21
# Each widening packs all markings anew, so after this many the places are no longer widened one by one.
_SINGLE_WIDENINGS = 24


class TooManyMarkings(AnalysisError):
    """A search has reached a limit."""


class Explorer(Machine):
    """A search of a net's markings, which can then evaluate `expressions` in each of them.

    It does not go on from a tangible marking in which `cut_where` holds. The places to `forget`, which
    nothing may read, are empty in every marking. An unbounded draw is cut off at a probability of `tail`.

    It keeps one marking for each orbit of as much of a `symmetry` as the expressions allow. If it is `timed`,
    a general clock is the same event's at both ends of an edge. If not, a marking is kept as it was first
    reached, so that the way to it is a firing sequence of the net.
    """

    state_type = Search
    has_ages = False
    state: Search

    def __init__(
        self,
        net: Net,
        params: object,
        expressions: Iterable[Expr] = (),
        cut_where: Expr = ZERO,
        forget: Container[str] = (),
        symmetry: Symmetry = NO_SYMMETRY,
        timed: bool = True,
        tail: float = 0.0,
    ) -> None:
        options = check_options(net, params=params, seed=0, method="clocks")  # type: ignore[arg-type]
        _refuse_continuous_change(net)
        unique = {expr.key: expr for expr in (cut_where, *expressions)}
        observe = {str(i): expr for i, expr in enumerate(unique.values())}
        super().__init__(net, dataclasses.replace(options, questions=Questions({}, None, observe)))
        s, self.lowered = self.state, self.plan.lowered
        self.host = Enumerator(self.plan, s, tail)
        self.operands = dict(zip(unique, s.arrays["observed"].tolist(), strict=True))
        s.cut_where, s.current = self.operands[cut_where.key], NONE
        self._order_events()
        s.allocate(
            peaks=s.n_places, case_weights=self.lowered.scratch_size, tie_weights=s.n_instant, words=0,
            parents=0, kinds=0, first=0, targets=0, labels=0, amounts=0,
        )  # fmt: skip
        self.net = net
        self._widenings, self.forgotten, self._timed = 0, forget, timed
        symmetry = symmetry.fixing(unique.values())
        self._set_symmetry(following_clocks(symmetry, net) if timed else symmetry)
        self._set_packing(Packing.narrowest(net.places.values(), forget))
        self._make_marking_room(_FIRST_ROOM)
        self._make_edge_room(_FIRST_ROOM)

    def explore(self, max_states: int, progress: bool | None) -> bool:
        """Search, and tell whether that came to an end within `max_states` markings."""
        s = self.state
        s.max_markings = min(check_whole(max_states, "max_states", 1), _LARGEST_NUMBER)
        batch = 1 + _WORK_BETWEEN_TICKS // (1 + s.n_events + s.n_places)
        with Progress(progress, "exploring", unit=" markings") as bar, memory_for("the markings"):
            while (status := self._call(search.EXPLORE, batch)) not in (store.DONE, store.TOO_MANY):
                if status == store.MORE_MARKINGS:
                    self._make_marking_room(2 * s.marking_room)
                elif status == store.MORE_EDGES:
                    self._make_edge_room(s.edge_room + max(s.edge_room // 4, min(s.edge_room, _MANY_EDGES)))
                elif status == store.MORE_BITS:
                    self._widen()
                elif status == store.CLOCK_MOVED:
                    self._start_again(without_clocks(self.symmetry, self.net))
                bar.update(s.n_markings)
        s.allocate(index=0)
        self._make_edge_room(int(s.arrays["first"][max(s.current, 0)]))
        return status == store.DONE

    def tabulate(self, operand: int, where: np.ndarray, event: int = NONE) -> np.ndarray:
        """Return an operand's value in the markings `where` (and the event is enabled), and 0 in the rest."""
        self.state.column = column = where.astype(float)  # type: ignore[assignment]
        self._call(search.TABULATE, operand, event)
        self.state.allocate(column=0)
        return column

    def packed(self) -> np.ndarray:
        """Return the words of each marking found."""
        s = self.state
        return s.arrays["words"][: s.n_markings * s.n_words].reshape(s.n_markings, s.n_words)

    def too_many(self, limit: str) -> TooManyMarkings:
        """Return the error for a search that reached a limit, with the places that are to blame."""
        s, names, places = self.state, self.lowered.place_names, self.lowered.net.places
        peaks = s.arrays["peaks"]
        rising = np.flatnonzero(2 * peaks["depth"] > s.depth)
        rising = rising[np.argsort(-peaks["value"][rising], kind="stable")]
        text = f"the net has more than {s.n_markings:,} markings ({limit})"
        if len(rising):
            text += ". Still growing: " + listed(
                f"{names[p]!r} (up to {peaks['value'][p]:,.15g})" for p in rising.tolist()
            )
        if real := [repr(name) for name in names if places[name].real and name not in self.forgotten]:
            text += f". Every value of a real place makes a marking of its own: {listed(real)}"
        return TooManyMarkings(f"{text}. Bound the places with a capacity, raise the limit, or simulate")

    def _call(self, action: int, argument: int = 0, event: int = NONE) -> int:
        try:
            return search.search(self.state, action, argument, event)
        except SimulationError as error:
            problem = str(error).replace(" at time 0:", ":", 1).removeprefix("at time 0: ")
            if self.state.current == NONE:
                raise AnalysisError(problem) from None
            marking = marking_text(dict(zip(self.lowered.place_names, self.marking().tolist(), strict=True)))
            raise AnalysisError(f"{problem}, in the reachable marking {marking}") from None

    def _order_events(self) -> None:
        s = self.state
        events, details = s.arrays["events"], s.arrays["details"][s.arrays["events"]["detail"]]
        instant = events["kind"] == IMMEDIATE
        joints = np.flatnonzero(events["kind"] == JOINT)
        instant[joints] = instant[s.arrays["relatives"][details["relatives"][joints]]]
        s.fill(order=np.lexsort((-details["rank"] * instant, ~instant)))
        s.n_instant = int(instant.sum())

    def _set_symmetry(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        fill_tables(self.state, symmetry, self.net, self._timed)
        self.place_orbits, self.event_orbits = np.arange(self.state.n_places), np.arange(self.state.n_events)
        if symmetry:
            self.place_orbits = orbit_numbers(symmetry.place_orbits, self.net.places)
            self.event_orbits = orbit_numbers(symmetry.event_orbits, self.net.events)

    def _start_again(self, symmetry: Symmetry) -> None:
        s = self.state
        s.current, s.n_markings, s.depth, s.level_end = NONE, 0, 0, 0
        self._set_symmetry(symmetry)
        self._set_packing(self.packing)
        self._make_marking_room(s.marking_room)

    def _set_packing(self, packing: Packing) -> None:
        s, self.packing = self.state, packing
        s.fill(slots=packing.slots)
        if self.symmetry:
            s.fill(fixed_bits=packing.bits_but(s.arrays["sites"]["place"]))
        s.key_start = packing.n_words if self.symmetry and not self._timed else 0
        s.n_words = s.key_start + packing.n_words
        s.allocate(key=s.n_words)

    def _widen(self) -> None:
        s, old, words = self.state, self.packing, self.packed()
        self._widenings += 1
        groups = old.widths if self._widenings > _SINGLE_WIDENINGS else self.place_orbits
        self._set_packing(old.widened(s.narrow_place, s.narrow_value, groups == groups[s.narrow_place]))
        s.words = self.packing.repack(words.reshape(-1, old.n_words), old).flatten()  # type: ignore[assignment]
        self._make_marking_room(s.marking_room)

    def _make_marking_room(self, room: int) -> None:
        s = self.state
        s.marking_room, s.index_mask = room, 2 * room - 1
        self._resize(words=room * s.n_words, parents=room, kinds=room, first=room + 1)
        s.allocate(index=2 * room)
        self._call(search.REINDEX)

    def _make_edge_room(self, room: int) -> None:
        self.state.edge_room = room
        self._resize(targets=room, labels=room, amounts=room)

    def _resize(self, **lengths: int) -> None:
        """Resize tables in place: the allocator then moves pages, and never holds two copies."""
        arrays = self.state.arrays
        sizes = {name: array.nbytes for name, array in arrays.items()}
        sizes |= {name: length * arrays[name].itemsize for name, length in lengths.items()}
        if (size := sum(sizes.values())) > _LITTLE_MEMORY and size > memory_limit() / 2:
            raise self.too_many("they fill half of the memory that this process may use")
        growth = size - sum(array.nbytes for array in arrays.values())
        require_memory(growth, f"more than {self.state.n_markings:,} markings")
        for name, length in lengths.items():
            arrays[name].resize(length, refcheck=False)
            setattr(self.state, name, arrays[name])


def _effect(event: Event) -> list[Expr]:
    """Return the expressions that decide what a firing does."""
    changes = [change for case in outcomes(event) for change in case.values()]
    return [case.weight for case in event.cases] + [expr for change in changes for expr in change.expressions]


def counters(net: Net, expressions: Iterable[Expr] = ()) -> set[str]:
    """Return the places that neither an event nor one of some expressions reads."""
    unread = set(net.places).difference(*[expr.names for expr in expressions])
    for event in net.events.values():
        unread.difference_update(waking_places(event, net.places), *[expr.names for expr in _effect(event)])
    return unread


def _refuse_continuous_change(net: Net) -> None:
    reasons = [f"place {name!r} flows" for name in net.flows]
    reasons += filter(None, [why_timed_by_tables(net)])
    for name, event in net.events.items():
        if any(expr.uses("time") for expr in _effect(event)):
            reasons.append(f"the effect of event {name!r} reads time()")
        if isinstance(event.delay, Crossing):
            reasons.append(f"event {name!r} is a Crossing")
        if isinstance(event.delay, Hazard) and event.delay.bound is None:
            reasons.append(f"event {name!r} is a Hazard without a bound")
    if reasons:
        raise AnalysisError(f"the markings cannot be listed, as {listed(reasons)}; {ADVICE}")
