"""Generated models, each built twice: with families, and by a plain Python loop over the members.

A model is written once, as functions of a builder `m` and of indices. The loop calls them with ints, and
knows nothing of how families are unfolded.
"""

import itertools
import math
from random import Random

import numpy as np

import petrigsmp as pg


class Folded:
    def __init__(self, n, pairs):
        self.net, self.n = pg.Net(), n
        self.a = self.net.index("a", n, cyclic=True)
        self.b, self.c = self.net.index("b", self.a), self.net.index("c", self.a)
        self.link = self.net.relation("link", (self.a, self.b), pairs)

    def place(self, name, tokens, capacity=None, real=False):
        self.net.place(name, tokens, capacity=capacity, real=real, over=self.a)

    def param(self, name, values):
        self.net.param(name, values, over=self.a)

    def at(self, name, k):
        return {**self.net.places, **self.net.params}[name][k]

    table = at

    def route(self, name, k):
        return {self.at(name, k): 1}

    def others(self, name, a):
        return {pg.fn.each(self.at(name, self.c), over=self.c, where=self.c != a): 1}

    def total(self, term):
        return pg.fn.sum(term(self.c), over=self.c)

    def neighbours(self, a, term):
        return pg.fn.sum(term(self.c), over=self.c, where=self.link[a, self.c])

    def event(self, name, over, exists, make):
        indices = (self.a,) if over == "a" else (self.a, self.b)
        options = make(self, *indices)
        if exists is not None:
            options["guard"] = exists(*indices) & options.get("guard", 1)
        self.net.event(name, over=self.link if over == "link" else indices, **options)


class Looped:
    def __init__(self, n, pairs):
        self.net, self.n, self.pairs = pg.Net(), n, pairs

    def place(self, name, tokens, capacity=None, real=False):
        for k in range(self.n):
            most = None if capacity is None else capacity[k]
            self.net.place(
                f"{name}[{k}]", tokens[k] if isinstance(tokens, list) else tokens, capacity=most, real=real
            )

    def param(self, name, values):
        for k, value in enumerate(values):
            self.net.param(f"{name}[{k}]", value)

    def at(self, name, k):
        return {**self.net.places, **self.net.params}[f"{name}[{k % self.n}]"]

    def table(self, name, k):
        return sum((k % self.n == j) * self.at(name, j) for j in range(self.n))

    def route(self, name, k):
        return {self.at(name, j): k % self.n == j for j in range(self.n)}

    def others(self, name, a):
        return {self.at(name, j): 1 for j in range(self.n) if j != a}

    def total(self, term):
        return pg.fn.sum(map(term, range(self.n)))

    def neighbours(self, a, term):
        return pg.fn.sum(term(j) for j in range(self.n) if (a, j) in self.pairs)

    def event(self, name, over, exists, make):
        rows = self.pairs if over == "link" else itertools.product(range(self.n), repeat=len(over))
        for row in rows:
            if exists is None or exists(*row):
                self.net.event(f"{name}[{','.join(map(str, row))}]", **make(self, *row))


MARKOV = [
    lambda m, a, b: pg.Exponential(rate=m.at("k", a)),
    lambda m, a, b: pg.Exponential(rate=m.at("y", b) * 0.3 * (a + 1) + 0.1),
    lambda m, a, b: pg.Exponential(mean=1 + a + 0.5 * b),
    lambda m, a, b: pg.Exponential(rate=m.table("k", m.at("x", b) + a)),
    lambda m, a, b: pg.Exponential(rate=0.1 + 0.1 * m.neighbours(a, lambda c: m.at("x", c) * (c + 1))),
    lambda m, a, b: pg.Exponential(rate=1 / (1 + m.total(lambda c: m.at("y", c + b) * m.at("k", c)))),
]
GENERAL = [
    *MARKOV[:3],
    lambda m, a, b: pg.Deterministic(1 + a % 3),
    lambda m, a, b: pg.Uniform(1, 1 + (a + b) % 3),
    lambda m, a, b: pg.Weibull(1 + 0.5 * a, scale=m.at("k", b)),
    lambda m, a, b: pg.Gamma(2, scale=1 / (1 + m.at("y", a))),
    lambda m, a, b: pg.Discrete([1, 2 + a % 2], [0.25, 0.75]),
    lambda m, a, b: pg.Mixture([(1 + a, pg.Deterministic(0.5)), (1, pg.Erlang(1 + b % 2, rate=2))]),
]
EFFECTS = [
    lambda m, a, b: {"inputs": m.at("x", a), "outputs": m.at("y", b)},
    lambda m, a, b: {"inputs": m.at("y", a), "outputs": [m.at("x", b), m.at("x", a + 1)]},
    lambda m, a, b: {"inputs": [m.at("x", a), m.at("x", b + 1)], "outputs": m.at("z", 0)},
    lambda m, a, b: {"inputs": m.at("z", b), "outputs": {m.at("x", a): a % 3}, "tests": m.at("y", a)},
    lambda m, a, b: {"inhibitors": {m.at("x", a): 2 + b % 2}, "outputs": m.at("x", a)},
    lambda m, a, b: {"inputs": m.at("y", a), "outputs": m.others("z", a)},
    lambda m, a, b: {"inputs": m.at("x", a), "outputs": m.route("y", m.at("z", b) + 1)},
    lambda m, a, b: {"assign": {m.at("z", a): b % 4, m.at("r", b): 0.5 * a + m.at("r", a)}},
    lambda m, a, b: {
        "outputs": {
            m.at("r", b + 1): pg.Discrete([0.5, 1 + a], [0.5, 0.5]),
            m.at("y", a): pg.Discrete([0, 1], [0.5, 0.5]),
        }
    },
    lambda m, a, b: {
        "inputs": m.at("z", a),
        "cases": [pg.Case(a, outputs=m.at("x", b)), pg.Case(m.at("k", b), outputs=m.at("y", a - 1))],
    },
]
GUARDS = [lambda m, a, b: {}] * 2 + [
    lambda m, a, b: {"guard": m.at("x", b) + a < 4},
    lambda m, a, b: {"guard": (m.at("y", a) > 0) | (a == 0)},
    lambda m, a, b: {"servers": 1 + a % 2},
    lambda m, a, b: {"servers": math.inf},
]
CLOCKS = [lambda m, a, b: {}] * 2 + [
    lambda m, a, b: {"speed": 1 + a % 3 * 0.5, "memory": "age"},
    lambda m, a, b: {"memory": "resample", "weight": 1 + b},
    lambda m, a, b: {"first": pg.Deterministic(0.25 * a), "priority": 1},
]
EXISTS = [
    None,
    None,
    lambda a, b=0: a != b,
    lambda a, b=1: (b == a + 1) | (a == 2),
    lambda a, b=0: b == (a * 2) % 3,
]


def twins(seed, markov):
    """Return a folded net, and the plain one that it should stand for."""
    random = Random(seed)
    n = random.choice([1, 2, 3, 5, 13])
    pairs = random.sample(list(itertools.product(range(n), repeat=2)), min(n * n, random.randint(1, 2 * n)))
    builders = Folded(n, np.array(pairs)), Looped(n, pairs)
    tokens, rates = [random.randint(0, 2) for _ in range(n)], [random.choice([0.5, 1, 1.5]) for _ in range(n)]
    capacity = [random.choice([2, 3, math.inf]) for _ in range(n)]
    for m in builders:
        m.param("k", rates)
        m.place("x", tokens)
        m.place("y", pg.Discrete([0, 2], [0.5, 0.5]))
        m.place("z", 1, capacity)
        m.place("r", 0.5, real=True)
    for e in range(random.randint(2, 5)):
        delay, exists = random.choice(MARKOV if markov else GENERAL), random.choice(EXISTS)
        parts = [random.choice(options) for options in (EFFECTS, GUARDS, *[CLOCKS] * (not markov))]
        over = random.choice(["a", "link", "ab"] if n < 13 else ["a", "link"])

        def make(m, a, b=None, delay=delay, parts=parts):
            b = a + 2 if b is None else b
            return {"delay": delay(m, a, b)} | {k: v for part in parts for k, v in part(m, a, b).items()}

        for m in builders:
            m.event(f"e{e}", over, exists, make)
    return [m.net for m in builders]
