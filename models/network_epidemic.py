"""An SIR epidemic on a contact network.

Each person has three places. The contacts are a relation between two people `a` and `b`, and `infect` has a
member for each, in either direction, that tests whether `a` is infectious. Transmission is Weibull and
recovery Gamma, so the process is not Markov. A firing visits only the person's contacts, however large the
network: `build(20_000)` has 140,000 events, and the same picture.
"""

import networkx as nx

import petrigsmp as pg


def build(people: int = 3, contacts: int = 6, seed: int = 1) -> pg.Net:
    """Return the epidemic on a random graph in which everyone has the same number of contacts."""
    return on_graph(nx.random_regular_graph(min(contacts, people - 1), people, seed), infectious={0})


def on_graph(graph: nx.Graph, infectious: set) -> pg.Net:
    """Return the epidemic on any graph, starting from `infectious`. People are numbered in sorted order."""
    net = pg.Net("network epidemic")
    transmission = pg.Weibull(2, scale=net.param("reach", 2))
    recovery = pg.Gamma(3, scale=net.param("stage", 0.5))

    people = sorted(graph)
    if people != list(range(len(people))):
        graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    a = net.index("a", len(people))
    b = net.index("b", a)
    contact = net.relation("contact", (a, b), graph)
    s = net.place("S", [person not in infectious for person in people], over=a)
    i = net.place("I", [person in infectious for person in people], over=a)
    net.event("infect", transmission, over=contact, tests=i[a], inputs=s[b], outputs=i[b])
    net.event("recover", recovery, over=a, inputs=i[a], outputs=net.place("R", over=a)[a])

    net.measure("infected", pg.Final(len(people) - s.sum()))
    return net
