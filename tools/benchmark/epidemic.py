"""SIR on a 6-regular graph of 20,000 people. The answer is how many were infected in all.

A firing here is one change of a person's state. Both start from the networkx graph, so our time includes
building and lowering the net.
"""

import random

import EoN
import networkx as nx

import petrigsmp as pg
from models.network_epidemic import on_graph
from tools.benchmark.race import US, Lap, race

PEOPLE, FIRST_CASES = 20_000, set(range(20))


def build(graph: nx.Graph) -> pg.Net:
    """Return the net with a measure that every firing changes: the number who are infectious."""
    net = on_graph(graph, FIRST_CASES)
    net.measure("peak", pg.Maximum(net.places["I"].sum()))
    return net


def ours(net: pg.Net, seed: int) -> Lap:
    run = pg.simulate(net, seed=seed)
    return Lap(run.firings, run["infected"])


def with_eon(graph: nx.Graph, seed: int) -> Lap:
    """One function for all of a person's delays is the quicker of EoN's two interfaces."""
    rng = random.Random(seed)

    def delays(_: int, contacts: list[int]) -> tuple[dict[int, float], float]:
        return {contact: rng.weibullvariate(2, 2) for contact in contacts}, rng.gammavariate(3, 0.5)

    times, _, _, recovered = EoN.fast_nonMarkov_SIR(
        graph, trans_and_rec_time_fxn=delays, initial_infecteds=list(FIRST_CASES)
    )
    return Lap(len(times) - 1, recovered[-1])


def main(repeats: int) -> None:
    graph = nx.random_regular_graph(6, PEOPLE, seed=1)
    ours(net := build(graph), 0)
    contenders = {
        US: lambda seed: ours(build(graph), seed),
        "EoN": lambda seed: with_eon(graph, seed),
        "once built": lambda seed: ours(net, seed),
    }
    race("Epidemic on a network", contenders, repeats)
