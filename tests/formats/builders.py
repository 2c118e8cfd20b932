"""Small files in other tools' formats, and ways to compare nets."""

from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import networkx as nx

import petrigsmp as pg
from petrigsmp.net.nodes import ROLES

SAMPLES = Path(__file__).parent / "samples"


def sample(name):
    return (SAMPLES / name).read_bytes().decode()


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def arcs(net):
    """Return {(event, role, place): the multiplicity's text}."""
    return {
        (name, role, place): str(count)
        for name, event in net.events.items()
        for role, field in ROLES.items()
        for place, count in getattr(event, field).items()
    }


def solved(net, measures, **options):
    """Return the exact value of each of some measures."""
    named = {f"m{k}": measure for k, measure in enumerate(measures)}
    solution = pg.solve(net, named, **options)
    return [solution[name] for name in named]


def order(net):
    return [list(table) for table in (net.params, net.places, net.events, net.flows, net.measures)]


def through_files(net, folder):
    """Yield the net as it comes back by each way through GraphML and networkx."""
    ours, theirs = folder / "ours.graphml", folder / "theirs.graphml"
    pg.write(net, ours)
    yield pg.read(ours)
    yield pg.from_networkx(net.to_networkx())
    yield pg.from_networkx(nx.read_graphml(ours))
    for graph in (nx.read_graphml(ours), net.to_networkx()):
        nx.write_graphml(graph, theirs)
        yield pg.read(theirs)


def element(tag, inside="", **attributes):
    pairs = "".join(f" {key.strip('_')}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{tag}{pairs}>{inside}</{tag}>\n"


def labels(inner="text", **values):
    return "".join(f"<{key}><{inner}>{escape(str(value))}</{inner}></{key}>" for key, value in values.items())


def pnml(*parts, **attributes):
    return element("pnml", element("net", "\n" + "".join(parts), id="net", **attributes))


def place(id, tokens=0):
    return element("place", labels(initialMarking=tokens), id=id)


def arc(source, target, inside="", **attributes):
    return element("arc", inside, source=source, target=target, **attributes)


def pipe_transition(id, **values):
    return element("transition", labels("value", **values), id=id)


def prom_transition(id, kind, parameters="", version="0.2", **more):
    given = {
        "distributionType": kind,
        "distributionParameters": parameters,
        "priority": 0,
        "weight": 1,
    } | more
    inside = "".join(element("property", value, key=key) for key, value in given.items() if value is not None)
    return element(
        "transition", element("toolspecific", inside, tool="StochasticPetriNet", version=version), id=id
    )


def gspn(*nodes, edges=(), name="net"):
    """Return a GreatSPN page. An edge is (tail, head, kind) and perhaps a multiplicity."""
    keys = ("tail", "head", "kind", "mult")
    lines = "".join(element("arc", **dict(zip(keys, edge, strict=False))) for edge in edges)
    return element("gspn", element("nodes", "\n" + "".join(nodes)) + element("edges", lines), name=name)


def pnpro(*nodes, edges=()):
    return element("project", gspn(*nodes, edges=edges), version=121)


def graphml(*parts, edgedefault="directed"):
    """Return a graph of nodes (id, data) and edges (source, target, data)."""
    keys = "".join(
        element("key", id=key, **{"attr.name": key}) for key in {k for part in parts for k in part[-1]}
    )
    items = [
        element(
            "edge" if len(ends) == 2 else "node",
            "".join(element("data", escape(str(value)), key=key) for key, value in data.items()),
            **dict(zip(("source", "target") if len(ends) == 2 else ("id",), ends, strict=True)),
        )
        for *ends, data in parts
    ]
    return element("graphml", keys + element("graph", "\n" + "".join(items), edgedefault=edgedefault))
