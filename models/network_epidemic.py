"""An SIR epidemic on a contact network.

Each person has three places, and each contact an event in either direction that tests whether the source is
infectious. Transmission is Weibull and recovery Gamma, so the process is not Markov. A firing visits only
the person's contacts, however large the network: `build(20_000)` has 140,000 events. The picture is of
three people who all meet.
"""

import networkx as nx

import petrigsmp as pg


def build(people: int = 3, contacts: int = 6, seed: int = 1) -> pg.Net:
    """Return the epidemic on a random graph in which everyone has the same number of contacts."""
    return on_graph(nx.random_regular_graph(min(contacts, people - 1), people, seed), infectious={0})


def on_graph(graph: nx.Graph, infectious: set) -> pg.Net:
    """Return the epidemic on any graph, starting from the people in `infectious`."""
    net = pg.Net("network epidemic")
    transmission = pg.Weibull(2, scale=net.param("reach", 2))
    recovery = pg.Gamma(3, scale=net.param("stage", 0.5))

    people = sorted(graph)
    s = {person: net.place(f"S{person}", int(person not in infectious)) for person in people}
    i = {person: net.place(f"I{person}", int(person in infectious)) for person in people}
    for person in people:
        net.event(f"recover{person}", recovery, inputs=i[person], outputs=net.place(f"R{person}"))
        for other in sorted(graph[person]):
            net.event(
                f"infect{person}_{other}", transmission, tests=i[person], inputs=s[other], outputs=i[other]
            )

    net.measure("infected", pg.Final(len(people) - pg.fn.sum(s.values())))
    return net
