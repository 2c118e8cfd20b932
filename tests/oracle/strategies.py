"""Hypothesis strategies for small, lively nets that use every feature."""

import os
import zlib

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import petrigsmp as pg

COUNTS = ("a", "b", "c")  # c has a capacity; the real place is x and the parameter is k

# In a template, P and Q stand for places that hold counts.
POSITIVE = [
    "1", "2", "0.5", "0.1", "0.3", "1.5", "k", "1 + P % 3", "2 / (1 + P % 4)", "0.1 * (1 + min(P, 3))",
    "where(P > Q, 1, 2.5)", "0.5 if P else 2", "2 ** -min(P, Q, 2)", "1 + floor(abs(x)) % 2",
]  # fmt: skip
NOT_NEGATIVE = [*POSITIVE, "min(P, 3)", "P == 0", "P % 2 / 3"]
WHOLE = ["1", "1", "1", "1", "2", "0", "k", "P % 3", "1 + (P > Q)", "ceil(min(P, 3) / 2)"]
DRAWN = ["Discrete([0, 1, 2], [0.2, 0.5, 0.3])", "Empirical([1, 1, 3])", "Discrete([P % 2, 2], [0.5, 0.5])"]
REAL = ["time()", "x / 2 + P", "sin(x) - 1", "0.25", "sqrt(P)", "x + Discrete([-1, 0.5], [0.25, 0.75])"]
CONDITIONS = ["P < 3", "P != Q", "P > 0 and Q // P < 2", "not P or Q > 1", "0 < P + Q <= 4", "x < 1.75"]
LONG_SUM = " + ".join(["a", "P * Q", "b / 2", "(c > 0)"] * 4)

# In a delay, each $ stands for a positive template and each # for one that may be 0.
DETERMINISTIC = ["Deterministic($)", "Deterministic($)", "Deterministic($)", "Deterministic(#)"]
EXPONENTIAL = [
    "Exponential(rate=#)",
    "Exponential(rate=$)",
    "Exponential(mean=$)",
    "Exponential(rate=k * a * c / 4)",
]
ATOMIC = [
    "Discrete([$, $], [0.3, 0.7])",
    "Discrete([#, 1, 2], [k / 4, 0, 1 - k / 4])",
    "Discrete([0.5, 1, 2], [0.25, 0.25 + (a > 0) / 4, 0.5 - (a > 0) / 4])",
    "Empirical([1, 0.5, 1, 2])",
    "Mixture([($, Deterministic(1)), (1, Deterministic($))])",
]
CONTINUOUS = [
    "Uniform(0, $)", "Uniform(#, 3)", "Triangular(0, $, 3)", "Erlang(2, rate=#)", "Erlang(1 + a % 3, rate=2)",
    "Gamma(0.5 + #, scale=$)", "Weibull(0.75 + #, scale=$)", "LogNormal(-#, 0.5)", "Normal(1 - #, 0.5 + #)",
    "Pareto(2.5, scale=$)", "Mixture([(#, Exponential(rate=$)), (1, Weibull(2, scale=$))])",
    "Mixture([(1, Deterministic($)), ($, Uniform(0, 2))])",
]  # fmt: skip
DELAYS = {
    "deterministic": DETERMINISTIC,
    "slotted": ["Deterministic(1)", "Deterministic(1)", "Deterministic(2)", "Deterministic(1 + P % 2)"],
    "markov": EXPONENTIAL,
    "atomic": DETERMINISTIC + ATOMIC,
    "any": DETERMINISTIC + EXPONENTIAL + ATOMIC + CONTINUOUS,
}


def repeatable(examples):
    """Settings with fixed examples. PETRIGSMP_FUZZ=n runs n times as many, and new ones each time."""
    factor = int(os.environ.get("PETRIGSMP_FUZZ", "0"))
    return settings(
        max_examples=examples * (factor or 1),
        derandomize=not factor,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def seed_of(net):
    """A seed that differs from net to net, so that the draws of different examples are independent."""
    return zlib.crc32(source(net).encode())


def source(net):
    """Return a script that builds a generated net."""
    lines = ["net = pg.Net()", f"net.param('k', {net.params['k'].value})"]
    for name, place in net.places.items():
        capacity = place.capacity if place.capacity is None else str(place.capacity)
        lines.append(f"net.place({name!r}, {str(place.tokens)!r}, capacity={capacity!r}, real={place.real})")
    return "\n".join(lines + net.script)


class _Writer:
    """Draws the arguments of events, as text."""

    def __init__(self, draw, delays):
        self.draw, self.delays = draw, delays

    def one_of(self, options):
        return self.draw(st.sampled_from(options))

    def now_and_then(self, odds=4):
        return self.draw(st.integers(1, odds)) == odds

    def text(self, templates):
        text = self.one_of(templates)
        for mark, parts in (("$", POSITIVE), ("#", NOT_NEGATIVE)):
            while mark in text:
                text = text.replace(mark, f"({self.text(parts)})", 1)
        for mark in "PQ":
            if mark in text.replace("Pareto", ""):
                text = "Pareto".join(p.replace(mark, self.one_of(COUNTS)) for p in text.split("Pareto"))
        return text

    def arcs(self, sizes, drawn=False):
        places = [self.one_of(COUNTS) for _ in range(self.one_of(sizes))]
        return {place: self.count(place, drawn) for place in places}

    def count(self, place, drawn):
        return self.text(DRAWN if drawn and place != "c" and self.now_and_then(6) else WHOLE)

    def effect(self):
        effect = {"outputs": self.arcs([1, 1, 0, 2], drawn=True)}
        if self.now_and_then():
            place = self.one_of([*COUNTS, "x"])
            effect["assign"] = {place: self.text(REAL) if place == "x" else self.count(place, True)}
        return effect

    def transition(self):
        """The arguments that every kind of event takes."""
        options = {"inputs": self.arcs([1, 1, 0, 1, 2]), **self.effect()}
        if self.now_and_then(6):
            options[self.one_of(["tests", "inhibitors"])] = self.arcs([1])
        if self.now_and_then(8):
            options[self.one_of(["inputs", "outputs"])]["x"] = self.text(["0.25", "1", "k / 4", "P % 2 / 2"])
        if self.now_and_then(6):
            options["guard"] = self.text(CONDITIONS)
        if self.now_and_then(2):
            options["weight"] = self.text(NOT_NEGATIVE)
        if self.now_and_then():
            weights = [self.text(POSITIVE), self.text(NOT_NEGATIVE)]
            options["cases"] = [_Case(weight, self.effect()) for weight in weights]
        return options

    def timed(self):
        markov = self.delays == "markov"
        options = {
            "delay": self.text(DELAYS[self.delays]),
            "memory": self.one_of(["enabling", "age", "resample"] + ["repeat", "age"] * (not markov)),
            "on_change": self.one_of(["follow", "restart"] + ["keep", "follow"] * (not markov)),
            "servers": self.text(["1", "1", "2", "3", "math.inf", "math.inf", "P % 3"]),
        }
        if self.now_and_then(3):
            options["speed"] = self.text(NOT_NEGATIVE)
        if self.now_and_then(3):  # a guard that flickers, so that the memory matters
            options["guard"] = self.text(["(a + b + c) % 2", "P % 2 == 0", "(a + b) % 3"])
        if not markov and self.now_and_then(6):
            options["first"] = self.text(DELAYS[self.delays])
        if options["on_change"] == "keep" and self.now_and_then():
            options["delay"] = "Deterministic(1 + min(time(), 2) / 2)"
        return options


class _Case(pg.Case):
    def __init__(self, weight, effect):
        super().__init__(weight, **effect)
        self.script = f"pg.Case({weight!r}, **{effect!r})"

    def __repr__(self):
        return self.script


class _Scripted(pg.Net):
    """A net that prints as the script that builds it, so that a failing example can be run again."""

    def __init__(self):
        super().__init__()
        self.script = []

    def add(self, name, **options):
        self.script.append(f"net.event({name!r}, **{options!r})")
        return self.event(name, **options)

    def __repr__(self):
        return source(self)


@st.composite
def nets(draw, delays="any"):
    """Nets whose timed events have "deterministic", "slotted", "atomic", "markov" or "any" delays.

    Every event "e0", "e1", ... reads and writes the counts a, b and c and the real x. The only fault that
    such a net can meet is a tie in which all weights are 0; it may also loop without time advancing.
    """
    write, net = _Writer(draw, delays), _Scripted()
    net.param("k", write.one_of([1, 2]))
    net.place("a", write.one_of([2, 1, 3, 5, "k + 1"]))
    net.place("b", write.one_of([1, 0, 4, "Discrete([0, 2], [0.25, 0.75])"]))
    net.place("c", write.one_of([0, 1, 2]), capacity=write.one_of([2, 4, "k + 1"]))
    net.place("x", 0.5, real=True)
    # A source keeps the net alive and disturbs the others' clocks.
    sources = {"markov": "Exponential(rate=1)", "slotted": "Deterministic(1)"}
    net.add("e0", delay=write.text([sources.get(delays, "Deterministic($)")]), **write.effect())
    for index in range(1, draw(st.integers(2, 6))):
        options = write.transition() | {"priority": write.one_of([0, 0, 0, 1, -1])}
        if write.now_and_then(
            3 if delays == "markov" else 5
        ):  # with an input that it does not give back, it seldom loops
            options["inputs"][place := write.one_of(COUNTS)] = write.one_of(["1", "2"])
            options["outputs"].pop(place, None)
            net.add(f"e{index}", delay="Immediate()", **options)
        else:
            net.add(f"e{index}", **options | write.timed())
    for index in range(write.one_of([2, 3, 4] if delays == "slotted" else [0, 1, 2])):
        immediate = delays == "markov" or write.now_and_then()
        pool = [
            name for name, event in net.events.items() if event.immediate == immediate and not event.members
        ]
        if len(pool) > 1:
            members = draw(st.lists(st.sampled_from(pool), min_size=2, max_size=3, unique=True))
            net.add(f"joint{index}", delay=f"Together({', '.join(members)})", **write.transition())
    return net


@st.composite
def measures(draw, net):
    """One of each kind of measure, by name."""
    write = _Writer(draw, "any")
    quantities = ["P", "a + b + c", "2 * P - Q + x", "P * Q", "P > 1", "k * P + 1", "max(P, Q)", LONG_SUM]
    goals = ["P > 2", "P == 0", "a + b + c >= 6", "P == Q + 1", f"{LONG_SUM} > 20"]
    events = [write.one_of(list(net.events)) for _ in range(2)]
    return {
        **{
            kind.__name__: kind(write.text(quantities))
            for kind in (pg.Mean, pg.Integral, pg.Final, pg.Maximum)
        },
        **{kind.__name__: kind(write.one_of(list(net.events))) for kind in (pg.Count, pg.Throughput)},
        "Sojourn": pg.Sojourn(write.one_of(["a", "b", ["a", "c"], COUNTS])),
        "Reached": pg.Reached(write.text(goals), write.text(goals) if write.now_and_then(2) else None),
        "HittingTime": pg.HittingTime(write.text(goals)),
        "Tally": pg.Tally(
            write.text([*quantities, "time() - P"]),
            at=events,
            where=write.text(goals) if write.now_and_then(2) else None,
        ),
        "quantile": pg.Tally(write.text(["P % 7 - Q % 5", "P > 1"]), at=events, quantile=0.618),
        "Episodes": pg.Episodes(write.text(goals)),
        "formula": pg.Count(events[0]) * "k" - pg.Mean(write.text(quantities)) / 2,
    }
