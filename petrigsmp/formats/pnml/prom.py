"""The StochasticPetriNet blocks of ProM and pm4py, which share a name and differ in their parameters."""

import math
from collections import Counter
from collections.abc import Callable

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.dialect import Dialect
from petrigsmp.formats.pnml.structure import UNTIMED_ADVICE, Item, Structure
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute
from petrigsmp.net.delays import (
    Delay,
    Deterministic,
    Exponential,
    Gamma,
    Immediate,
    LogNormal,
    Normal,
    Uniform,
    as_delay,
)
from petrigsmp.net.delays.scipy_stats import ScipyDelay

TOOL = "stochasticpetrinet"
_MEMORIES = {
    "race (enabling memory)": "enabling",
    "race (age memory)": "age",
    "race (resampling)": "resample",
}


def _lognorm(s: float, loc: float, scale: float) -> Delay:
    if loc == 0 and scale > 0:
        return LogNormal(math.log(scale), s)
    return ScipyDelay.by_name("lognorm", s, loc=loc, scale=scale)


def _gamma(a: float, loc: float, scale: float) -> Delay:
    return ScipyDelay.by_name("gamma", a, loc=loc, scale=scale) if loc else Gamma(a, scale=scale)


# By type and number of parameters.
Delays = dict[tuple[str, int], Callable[..., Delay]]
_SHARED: Delays = {
    ("DETERMINISTIC", 1): Deterministic,
    ("NORMAL", 2): lambda mean, sd: Normal(mean, sd) if sd else Deterministic(mean),
}
_PROM: Delays = {
    ("EXPONENTIAL", 1): lambda mean: Exponential(mean=mean),
    ("UNIFORM", 2): Uniform,
    ("LOGNORMAL", 2): LogNormal,
    ("GAMMA", 2): lambda shape, scale: Gamma(shape, scale=scale),
    ("BETA", 2): lambda alpha, beta: ScipyDelay.by_name("beta", alpha, beta),
}
_PM4PY: Delays = {
    ("EXPONENTIAL", 1): lambda rate: Exponential(rate=rate),
    ("UNIFORM", 2): lambda low, width: Uniform(low, low + width),
    ("LOGNORMAL", 3): _lognorm,
    ("GAMMA", 3): _gamma,
}
_DELAYS = {"prom": _SHARED | _PROM, "pm4py": _SHARED | _PM4PY}


def is_prom(structure: Structure) -> bool:
    """Tell whether a transition has a StochasticPetriNet block."""
    return any(item.block(TOOL) is not None for item in structure.items["transition"])


def _properties(block: Element | None) -> dict[str, str]:
    children = () if block is None else block.iterchildren("{*}property")
    return {attribute(child, "key"): (child.text or "").strip() for child in children}


def _distribution(properties: dict[str, str]) -> tuple[str, list[str]]:
    texts = properties.get("distributionParameters", "").split(";")
    return properties.get("distributionType", "").upper(), [text for text in texts if text.strip()]


def _writer(structure: Structure) -> str | None:
    """Tell the tool from what only one of the two writes."""
    signs = set()
    if structure.block(TOOL) is not None:
        signs.add("prom")
    for item in structure.items["transition"]:
        if (block := item.block(TOOL)) is not None:
            kind, parameters = _distribution(_properties(block))
            tools = [tool for tool, delays in _DELAYS.items() if (kind, len(parameters)) in delays]
            signs.update(tools if len(tools) == 1 else ())
            signs.update(["prom"] if attribute(block, "version") == "0.1" else ())
    return signs.pop() if len(signs) == 1 else None


class Prom(Dialect):
    """A distribution, a priority and a weight for each transition."""

    def __init__(self, structure: Structure, draft: Draft, dialect: str | None) -> None:
        super().__init__(structure, draft)
        self.tool = dialect or _writer(structure)
        self.plain: list[str] = []
        self.timed: list[tuple[Node, int]] = []
        self.immediate_priorities: set[int] = set()
        block = structure.block(TOOL)
        policy = _properties(block).get("executionPolicy", "").lower()
        if block is not None and policy and policy not in _MEMORIES:
            problem = f"the execution policy {short(policy)} is not supported, only a race; {UNTIMED_ADVICE}"
            raise At(block.sourceline, "the net").error(problem)
        self.memory = _MEMORIES.get(policy, "enabling")

    def transition(self, item: Item, node: Node) -> None:
        properties = _properties(item.block(TOOL))
        kind, texts = _distribution(properties)
        if properties and not properties.get("priority") and self.tool is None:
            raise _ambiguous("a block without a priority is no timing in ProM, but is in pm4py")
        if not kind or (not properties.get("priority") and self.tool != "pm4py"):
            self.plain.append(node.name)
            node.options["delay"] = Immediate()
            return
        priority = values.whole(properties.get("priority") or 0, "its priority")
        node.options["weight"] = values.number(properties.get("weight") or 1, "its weight")
        if kind == "IMMEDIATE":
            node.options.update(delay=Immediate(), priority=priority)
            self.immediate_priorities.add(priority)
        else:
            node.options.update(delay=as_delay(self._delay(kind, texts)), memory=self.memory)
            self.timed.append((node, priority))

    def _delay(self, kind: str, texts: list[str]) -> Delay:
        delays = _DELAYS[self.tool or "prom"]
        if (kind, len(texts)) not in delays:
            counts = [count for name, count in delays if name == kind]
            if counts:
                raise FormatError(
                    f"{kind} takes {counts[0]} parameters in {self.tool or 'prom'}, not {len(texts)}"
                )
            raise FormatError(f"the distribution {short(kind)} is not supported; {UNTIMED_ADVICE}")
        parameters = [values.number(text, "a parameter of its distribution") for text in texts]
        if self.tool is None and kind == "EXPONENTIAL" and parameters != [1]:
            raise _ambiguous("the parameter of EXPONENTIAL is the mean in ProM and the rate in pm4py")
        if self.tool is None and kind == "UNIFORM" and parameters[0] != 0:
            raise _ambiguous(
                "the second parameter of UNIFORM is the upper end in ProM and the width in pm4py"
            )
        return delays[kind, len(texts)](*parameters)

    def finish(self) -> None:
        if self.tool == "pm4py":
            self._finish_pm4py()
        else:
            self._check_priorities()
        if self.plain:
            warn(f"the transitions {quoted(self.plain)} have no timing, so they are immediate, as in ProM")

    def _check_priorities(self) -> None:
        lowest = min([*self.immediate_priorities, *[priority for _, priority in self.timed]], default=0)
        for node, priority in self.timed:
            if priority > lowest and self.tool is None:
                with node.at:
                    raise _ambiguous(
                        "a timed transition's priority would hold back others in ProM, not in pm4py"
                    )
            if priority > lowest:
                raise node.at.error(
                    f"it is timed and has priority {priority}, so it would hold back transitions of priority "
                    f"{lowest} while it waits, which is not supported; {UNTIMED_ADVICE}"
                )

    def _finish_pm4py(self) -> None:
        weighted = [node.options for node in self.draft.nodes.values() if "weight" in node.options]
        if not any(options["weight"] for options in weighted):  # its default, among which it picks evenly
            for options in weighted:
                del options["weight"]
        if rivals := self._timed_rivals():
            warn(f"the timed transitions {quoted(rivals)} race for their tokens; pm4py picks by weight")

    def _timed_rivals(self) -> list[str]:
        takers = Counter(
            place for node in self.draft.nodes.values() for place in node.options.get("inputs", ())
        )
        inputs = [(node.name, node.options.get("inputs", ())) for node, _ in self.timed]
        return [name for name, places in inputs if any(takers[place] > 1 for place in places)]


def _ambiguous(difference: str) -> FormatError:
    return FormatError(
        f'{difference}, and the file does not say which wrote it; give dialect="prom" or "pm4py"'
    )
