"""Under the direct method, all that a firing does to the tree of sums as one function for each event.

The function knows its cells, so it has no loop, and works out what several rates share only once. Where the
rates are cheap, one function renews them all for every event: that costs less than a mispredicted call.

It is called before the marking changes. An event's row has the address of its function, or 0, and then what
the event adds to each place in which those that share the function differ.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir

from petrigsmp.engine.kernel import evaluate as vm
from petrigsmp.engine.kernel.direct_method import BRANCH, ROOT
from petrigsmp.engine.kernel.rules import LARGEST_RATE
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.methods import DirectLowered
from petrigsmp.engine.machine_code.translation import FLOAT, TRANSLATED, WORD, Translation, new_function

_MOST_EVENTS = 1000
_MOST_WORK = 6000  # operations in all functions together
_MISPREDICTION = 100  # in operations
_WORK = {vm.DIVIDE: 4, vm.SQRT: 6, vm.POWER: 30, vm.EXP: 40, vm.LOG: 40, vm.SIN: 60, vm.COS: 60}
_WORK_OF_A_PRODUCT = 8
_FIT = TRANSLATED - {vm.TIME, vm.AGE}  # a rate must not change unless its places do

Visited = tuple[int, ...]


class Rates:
    """Which events' firings get a function, and the events that each of those visits."""

    def __init__(self, s: State, lowered: DirectLowered) -> None:
        self.tables, self.first_rate, self.has_hubs = s.arrays, s.first_rate, s.has_hubs
        self.lowered = lowered
        self.columns: dict[int, int] = {}  # of the rows, by place
        events = s.arrays["events"][: s.n_events if s.n_events <= _MOST_EVENTS else 0]
        work = {e: cost for e in np.flatnonzero(events["memoryless"]).tolist() if (cost := self._work(e))}
        lists = [tuple(s.arrays["affected"][x["affected"] : x["affected_end"]].tolist()) for x in events]
        self.visited = {e: some for e, some in enumerate(lists) if some and work.keys() >= set(some)}
        costs = {some: sum(map(work.__getitem__, some)) for some in self.visited.values()}
        self.work, everyone = sum(costs.values()), tuple(sorted(set().union(*costs)))
        work_of_all = sum(map(work.__getitem__, everyone))
        if costs and work_of_all < self.work / len(costs) + _MISPREDICTION:
            self.work, self.visited = work_of_all, dict.fromkeys(self.visited, everyone)
        if self.work > _MOST_WORK:
            self.work, self.visited = 0, {}

    def module(self) -> tuple[ir.Module, dict[int, int]]:
        """Return the functions, and the number of each event's. One gives NaN if it has changed nothing."""
        module, numbers = (
            ir.Module(),
            {some: k for k, some in enumerate(dict.fromkeys(self.visited.values()))},
        )
        for some, k in numbers.items():
            gains = [self._gains(e) for e, visited in self.visited.items() if visited == some]
            self._write(_AfterFiring(new_function(module, k, FLOAT.as_pointer()), gains, self.columns), some)
        return module, {e: numbers[some] for e, some in self.visited.items()}

    def rows(self, addresses: dict[int, int]) -> np.ndarray:
        """Return the row of each event, given the address of its function.

        With no function the rows are empty. In a large net, reading one would be a wait for memory.
        """
        width = 1 + len(self.columns) if addresses else 0
        rows = np.zeros((len(self.tables["events"]), width), np.uint64)
        for e, address in addresses.items():
            gains = self._gains(e)
            rows[e, 0], rows[e, 1:].view(float)[:] = address, [gains.get(place, 0) for place in self.columns]
        return rows

    def _gains(self, e: int) -> dict[int, int]:
        event = self.tables["events"][e]
        return dict(self.tables["shifts"][event["shifts"] : event["shifts_end"]].tolist())

    def _work(self, e: int) -> int:
        """Return about how many operations a rate takes, or 0 if it cannot be translated."""
        codes = [code for operand in self._operands(e) if operand < 0 for code, _ in self._program(operand)]
        return _WORK_OF_A_PRODUCT + sum(_WORK.get(code, 1) for code in codes) if _FIT.issuperset(codes) else 0

    def _operands(self, e: int) -> list[int]:
        """Return the operands of an event's rate and its condition, or nothing if the rate is a product."""
        event = self.tables["events"][e]
        detail = self.tables["details"][event["detail"]]
        if event["is_product"] or event["is_pair"]:
            return []
        return [int(detail["rate"]), *[int(detail["condition"])] * bool(event["has_condition"])]

    def _program(self, operand: int) -> list[tuple[int, int]]:
        code = self.tables["code"][~operand:][: _MOST_WORK + 1]
        return code[: np.argmax(code["code"] == vm.RETURN) + 1 or None].tolist()

    def _write(self, t: Translation, events: Visited) -> None:
        b, leaves = t.b, self.tables["events"]["leaf"]
        sums = {self.first_rate + int(leaves[e]): self._rate(t, e) for e in events}
        least, total = _folded(t.lesser, sums.values()), _folded(b.fadd, sums.values())
        t.require(
            b.and_(b.fcmp_ordered(">=", least, FLOAT(0)), b.fcmp_ordered("<", total, FLOAT(LARGEST_RATE)))
        )
        table, level = t.more[0], list(sums)
        while level := sorted({(node - ROOT) // BRANCH for node in level if node >= ROOT}):
            for node in level:
                children = range(ROOT + BRANCH * node, ROOT + BRANCH * (node + 1))
                terms = [sums[k] if k in sums else b.load(b.gep(table, [WORD(k)])) for k in children]
                sums[node] = _folded(b.fadd, terms)
                if self.has_hubs:
                    sums[node] = b.fmul(sums[node], t.cell(int(self.tables["node_factors"][node])))
        for node, value in sums.items():
            b.store(value, b.gep(table, [WORD(node)]))
        b.ret(FLOAT(0))

    def _rate(self, t: Translation, e: int) -> Any:
        """Do what `rules.rate_of` does, but evaluate the rate of a disabled event too."""
        b, row = t.b, self.tables["events"][e]
        event = {field: int(row[field]) for field in row.dtype.names}
        values = [t.cell(x) if x >= 0 else t.run_known(self._program(x)) for x in self._operands(e)]
        factors = [] if values else [event[f"factor_{x}"] for x in "abc"]
        if factors:
            first, second, third = (FLOAT(1) if k == self.lowered.one else t.cell(k) for k in factors)
            values = [b.fmul(b.fmul(first, second), b.fsub(third, FLOAT(event["is_pair"])))]
        tests = [b.fcmp_unordered("!=", value, FLOAT(0)) for value in values[1:]]
        for need, least in [(event[f"need_{x}"], event[f"least_{x}"]) for x in "ab"]:
            if need != self.lowered.one and not self._vanishes_below(need, least, factors, event["is_pair"]):
                tests.append(b.fcmp_ordered(">=", t.cell(need), FLOAT(least)))
        return b.select(_folded(b.and_, tests), values[0], FLOAT(0)) if tests else values[0]

    def _vanishes_below(self, place: int, least: int, factors: list[int], is_pair: int) -> bool:
        """Tell whether a product is 0 by itself while a place has too few tokens, as in mass action."""
        if self.lowered.is_real[place] or place not in factors[: 3 - is_pair]:
            return False
        return least <= (2 if is_pair and factors[2] == place else 1)


class _AfterFiring(Translation):
    """Reads each cell as it will be once one of some events, which have these gains, has fired."""

    def __init__(self, function: ir.Function, gains: list[dict[int, int]], columns: dict[int, int]) -> None:
        super().__init__(function)
        self.gains, self.columns = gains, columns

    def known_cell(self, index: int) -> Any:
        b, value, (gain, *others) = self.b, super().known_cell(index), {x.get(index, 0) for x in self.gains}
        if not others:
            return b.fadd(value, FLOAT(gain)) if gain else value
        column = self.columns.setdefault(index, 1 + len(self.columns))
        return b.fadd(value, b.load(b.gep(b.bitcast(self.table, FLOAT.as_pointer()), [WORD(column)])))


def _folded(combine: Any, values: Iterable[Any]) -> Any:
    """Combine values in pairs, then those in pairs, as the tree of sums does."""
    row = list(values)
    while len(row) > 1:
        row = [combine(*row[k : k + 2]) if k + 1 < len(row) else row[k] for k in range(0, len(row), 2)]
    return row[0]
