"""Minimal siphons and traps. Both are least sets of places that are closed under some rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from petrigsmp.common.errors import AnalysisError

_STEPS_PER_SET, _STEPS_PER_ARC = 300, 100


class Rule(NamedTuple):
    """A set that has one of the `premises` must have one of the `choices`."""

    premises: frozenset[int]
    choices: frozenset[int]


class _Rules:
    """Rules by the places that they name, with the number of steps that a search may still take."""

    def __init__(self, rules: Iterable[Rule], max_sets: int) -> None:
        distinct = dict.fromkeys(Rule(premises - choices, choices) for premises, choices in rules)
        self.by_premise, self.by_choice = (
            defaultdict[int, list[Rule]](list),
            defaultdict[int, list[Rule]](list),
        )
        self._steps = _STEPS_PER_SET * max_sets
        for rule in (rule for rule in distinct if rule.premises):
            self._steps += _STEPS_PER_ARC * (len(rule.premises) + len(rule.choices))
            for places, table in zip(rule, (self.by_premise, self.by_choice), strict=True):
                for place in places:
                    table[place].append(rule)

    def spend(self, steps: int) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise AnalysisError("the search for them outgrows max_siphons")


class _Largest:
    """The largest closed set among some `places`, from which more can be taken and then put back."""

    def __init__(self, rules: _Rules, places: Iterable[int]) -> None:
        self._rules, self.places = rules, set(places)
        applying = {rule for place in self.places for rule in rules.by_premise[place]}
        self._choices_left = {rule: len(rule.choices & self.places) for rule in applying}
        rules.spend(len(applying) + len(self.places))
        self.remove([p for rule, left in self._choices_left.items() if not left for p in rule.premises])

    def remove(self, waiting: list[int], until: Container[int] = ()) -> list[int]:
        """Take out some places and all that then break a rule, or stop at one of `until`. Return them."""
        gone: list[int] = []
        while waiting and not (gone and gone[-1] in until):
            if (place := waiting.pop()) in self.places:
                self.places.remove(place)
                gone.append(place)
                waiting += [p for rule in self._count(place, -1) for p in rule.premises]
        return gone

    def restore(self, gone: list[int]) -> None:
        self.places.update(gone)
        for place in gone:
            self._count(place, 1)

    def _count(self, place: int, change: int) -> list[Rule]:
        """Return the rules that have no choice left."""
        self._rules.spend(1 + len(self._rules.by_choice[place]))
        rules = [rule for rule in self._rules.by_choice[place] if rule in self._choices_left]
        for rule in rules:
            self._choices_left[rule] += change
        return [rule for rule in rules if not self._choices_left[rule]]


def minimal_sets(places: Sequence[int], rules: Iterable[Rule], max_sets: int) -> list[list[int]]:
    """Return the closed sets that are not empty and hold no other.

    A set grows by one of the choices of a rule that it breaks. Each choice excludes those tried before it,
    so no set is found twice.
    """
    table, found = _Rules(rules, max_sets), []
    allowed = _Largest(table, places)
    stack = [_branches(allowed, {}, places)]
    while stack:
        if (chosen := next(stack[-1], None)) is None:
            stack.pop()
        elif choices := _open_choices(table, allowed.places, chosen):
            if not _Largest(table, chosen).places:
                stack.append(_branches(allowed, chosen, choices))
        elif _is_minimal(table, chosen):
            found.append(sorted(chosen))
            if len(found) > max_sets:
                raise AnalysisError(f"there are more than {max_sets:,} (max_siphons)")
    return sorted(found)


def _branches(
    allowed: _Largest, chosen: dict[int, None], choices: Iterable[int]
) -> Iterator[dict[int, None]]:
    excluded: list[int] = []
    for place in choices:
        if place in allowed.places:
            yield chosen | {place: None}
            excluded += allowed.remove([place], until=chosen)
            if excluded[-1] in chosen:
                break
    allowed.restore(excluded)


def _open_choices(rules: _Rules, allowed: set[int], chosen: dict[int, None]) -> list[int]:
    """Add the places that are forced. Return the fewest choices of a rule that is still broken, if any is."""
    waiting, broken = list(chosen), []
    while waiting:
        for rule in rules.by_premise[waiting.pop()]:
            rules.spend(1)
            if chosen.keys().isdisjoint(rule.choices):
                if len(choices := sorted(rule.choices & allowed)) == 1:
                    chosen[choices[0]] = None
                    waiting += choices
                else:
                    broken.append(choices)
    return min(filter(chosen.keys().isdisjoint, broken), key=len, default=[])


def _is_minimal(rules: _Rules, chosen: dict[int, None]) -> bool:
    """In the order in which the places were chosen, to take one out soon takes out one that is needed."""
    closed, needed = _Largest(rules, chosen), set[int]()
    for place in chosen:
        gone = closed.remove([place], until=needed)
        if closed.places and gone[-1] not in needed:
            return False
        closed.restore(gone)
        needed.add(place)
    return True
