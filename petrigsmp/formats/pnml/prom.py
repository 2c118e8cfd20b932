"""The StochasticPetriNet blocks of ProM and pm4py, which share a name and differ in their parameters."""

from collections import Counter

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnml.dialect import Dialect
from petrigsmp.formats.pnml.distributions import DELAYS, maker
from petrigsmp.formats.pnml.preselection import is_preselected, preselected
from petrigsmp.formats.pnml.structure import UNTIMED_ADVICE, Item, Structure
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute
from petrigsmp.net.delays import Delay, Immediate, as_delay
from petrigsmp.net.expr import ONE, Expr, constant
from petrigsmp.net.net import Net

TOOL = "stochasticpetrinet"
_MEMORIES = {
    "race (enabling memory)": "enabling",
    "race (age memory)": "age",
    "race (resampling)": "resample",
}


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
            tools = [tool for tool in DELAYS if maker(tool, kind, len(parameters))]
            signs.update(tools if len(tools) == 1 else ())
            signs.update(["prom"] if attribute(block, "version") == "0.1" else ())
    return signs.pop() if len(signs) == 1 else None


class ProcessTool(Dialect):
    """What ProM's stochastic package or pm4py makes of the standard labels. `tool` is None if unknown."""

    def __init__(self, structure: Structure, draft: Draft, tool: str | None) -> None:
        super().__init__(structure, draft)
        self.tool = tool
        self.ignored: dict[str, dict[str, None]] = {}

    def place(self, item: Item, node: Node) -> None:
        super().place(item, node)
        if self.tool == "pm4py" and node.options.pop("capacity", None) is not None:
            self.ignored.setdefault("pm4py ignores the capacity of", {})[node.name] = None

    def multiplicity(self, text: str, role: str | None) -> Expr:
        if self.tool != "prom" and (self.tool != "pm4py" or role != "inhibitor"):
            return super().multiplicity(text, role)
        if text not in ("", "1", "1.0"):
            rule = "ProM ignores the arc" if self.tool == "prom" else "pm4py ignores the inhibitor"
            self.ignored.setdefault(f"{rule} inscriptions", {})[text] = None
        return ONE

    def finish(self) -> None:
        for rule, where in self.ignored.items():
            warn(f"{rule} {quoted(where)}, so we do too")
        nodes = self.draft.nodes.values()
        if self.tool == "prom" and not any(constant(node.options.get("tokens")) for node in nodes):
            fed = {place for node in nodes for place in node.options.get("outputs", ())}
            sources = [node for node in nodes if node.is_place and node.name not in fed]
            for node in sources:
                node.options["tokens"] = ONE
            if sources:
                names = quoted([node.name for node in sources])
                warn(f"the net has no initial marking, so the source places {names} get a token, as in ProM")


class Prom(ProcessTool):
    """A distribution, a priority and a weight for each transition."""

    def __init__(self, structure: Structure, draft: Draft, dialect: str | None) -> None:
        super().__init__(structure, draft, dialect or _writer(structure))
        self.plain: list[str] = []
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
        else:  # both tools drop the priority of a timed transition
            node.options.update(delay=as_delay(self._delay(kind, texts)), memory=self.memory)

    def _delay(self, kind: str, texts: list[str]) -> Delay:
        tool = self.tool or "prom"
        make = maker(tool, kind, len(texts))
        if make is None:
            if counts := [count or "1 or more" for name, count in DELAYS[tool] if name == kind]:
                raise FormatError(f"{kind} takes {counts[0]} parameters in {tool}, not {len(texts)}")
            raise FormatError(f"the distribution {short(kind)} is not supported; {UNTIMED_ADVICE}")
        parameters = [values.number(text, "a parameter of its distribution") for text in texts]
        if self.tool is None and kind == "EXPONENTIAL" and parameters != [1]:
            raise _ambiguous("the parameter of EXPONENTIAL is the mean in ProM and the rate in pm4py")
        if self.tool is None and kind == "UNIFORM" and parameters[0] != 0:
            raise _ambiguous(
                "the second parameter of UNIFORM is the upper end in ProM and the width in pm4py"
            )
        return make(*parameters)

    def finish(self) -> None:
        super().finish()
        if self.plain:
            tool = "pm4py" if self.tool == "pm4py" else "ProM"
            warn(f"the transitions {quoted(self.plain)} have no timing, so they are immediate, as in {tool}")

    def net(self) -> Net:
        net = super().net()
        with self.draft.at:
            if self.tool is None:
                self._doubt_the_race(net)
            if self.tool != "pm4py":
                return net
            net = preselected(net)
        if is_preselected(net):
            warn(
                "as in pm4py, one of the enabled transitions is picked by weight and all others wait for it, "
                "concurrent ones too; each timed transition has an event 'pick ...' for that"
            )
        return net

    def _doubt_the_race(self, net: Net) -> None:
        """Do not let a file of pm4py's pass for ProM's, which is how it is read if nothing tells."""
        difference = "transitions race in ProM and are picked by weight in pm4py"
        events = net.events.values()
        looks_fitted = attribute(self.structure.nets[0], "type").endswith("pnmlcoremodel")
        if len(events) > 1 and (looks_fitted or any(constant(event.weight) == 0 for event in events)):
            raise _ambiguous(difference)
        takers = Counter(place for event in events for place in event.inputs)
        timed = [event for event in events if not event.immediate]
        if rivals := [event.name for event in timed if any(takers[place] > 1 for place in event.inputs)]:
            warn(f'{difference}; {quoted(rivals)} race, unless you give dialect="pm4py"')


def _ambiguous(difference: str) -> FormatError:
    return FormatError(
        f'{difference}, and the file does not say which wrote it; give dialect="prom" or "pm4py"'
    )
