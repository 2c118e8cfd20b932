"""Whether a net is solved as it stands or with phases, and what to say if neither will do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from petrigsmp.common.errors import AnalysisError, listed, quoted
from petrigsmp.exact.phases.clocks import NeedsOrder
from petrigsmp.exact.phases.expansion import Expansion
from petrigsmp.exact.phases.table import NoPhases
from petrigsmp.exact.regenerative.general_clocks import general_events
from petrigsmp.exact.states.explorer import TooManyMarkings
from petrigsmp.net.net import Net

T = TypeVar("T")


def with_phases_if_needed(
    work: Callable[[Expansion | None], T], net: Net, params: Mapping[str, float], fit: int | None, timed: bool
) -> T:
    """Do some work on a plain net as it stands, or on its expansion with phases.

    Phases come first up to a time and where a fit is asked for. In the long run they only add markings to
    a net that can do without.
    """
    if not general_events(net):
        return work(None)
    plain = None
    if not timed and fit is None:
        try:
            return work(None)
        except TooManyMarkings:
            raise
        except AnalysisError as error:
            plain = error
    left: dict[str, str] = {}
    lengths: dict[str, int] = {}
    phased: AnalysisError | None = None
    while phased is None and (expansion := Expansion(net, params, fit, left, lengths)).clocks:
        try:
            return work(expansion)
        except NoPhases as problem:
            left[problem.event] = problem.reason
        except NeedsOrder as problem:
            # The members of a family stay interchangeable, and do not each need a search to find this out.
            family = problem.event.partition("[")[0]
            alike = (name for name in net.events if name.partition("[")[0] == family)
            lengths |= dict.fromkeys(alike, 2 * lengths.get(problem.event, 1))
        except TooManyMarkings as error:
            phased = TooManyMarkings(f"{_why_many(expansion, lengths)}, {error}")
        except AnalysisError as error:
            phased = error
    if plain is None:
        try:
            return work(None)
        except AnalysisError as error:
            plain = error
    is_beyond_phases = phased is None or (_refuses(phased, expansion.left))
    raise (_advised(plain, expansion.left) if is_beyond_phases else phased) from None  # type: ignore[misc]


def _why_many(expansion: Expansion, ordered: Mapping[str, int]) -> str:
    order = f", and the order in which the clocks of {quoted(ordered)} were set" if ordered else ""
    return f"with the phases of {quoted(expansion.clocks)}{order}"


def _refuses(error: AnalysisError, events: Iterable[str]) -> bool:
    """Tell whether an error sends the user to simulation because of one of some events."""
    return "replicate" in str(error) and any(repr(name) in str(error) for name in events)


def _advised(error: AnalysisError, left: Mapping[str, str]) -> AnalysisError:
    if not _refuses(error, left):
        return error
    if reasons := [f"{name!r}, as {reason}" for name, reason in left.items() if reason]:
        return type(error)(f"{error}. Phases cannot stand for {listed(reasons, 2, '; nor for ')}")
    return type(error)(f"{error}. For an approximation, fit each delay with a few phases, as by phases=10")
