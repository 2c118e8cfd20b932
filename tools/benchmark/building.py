"""Building and lowering large nets, beside networkx building the same graph. Each is a process of its own."""

import math
import resource
import statistics
from collections.abc import Callable

import networkx as nx

import petrigsmp as pg
from tools.benchmark.race import in_new_process, seconds


def ring(size: int, hub: bool = False) -> None:
    """Build a ring and start a run of no length. With `hub`, every event also reads and writes one place."""
    net = pg.Net()
    places, shared = [net.place(f"p{i}", 1) for i in range(size)], net.place("hub", 1)
    for i, place in enumerate(places):
        arcs = {"inputs": place, "outputs": places[(i + 1) % size]}
        if hub:
            arcs = {"inputs": place, "tests": shared, "outputs": [places[(i + 1) % size], shared]}
        net.event(f"move{i}", pg.Exponential(rate=1), servers=math.inf, **arcs)
    pg.simulate(net, until=0)


def hub(size: int) -> None:
    ring(size, hub=True)


def folded_ring(size: int) -> None:
    """Build the same ring as a family of places and one of events."""
    net = pg.Net()
    i = net.index("i", size, cyclic=True)
    p = net.place("p", 1, over=i)
    net.event("move", pg.Exponential(rate=1), over=i, inputs=p[i], outputs=p[i + 1], servers=math.inf)
    pg.simulate(net, until=0)


def graph(size: int) -> None:
    """Build the graph of the ring: its nodes, and its edges with their kinds."""
    ring = nx.MultiDiGraph()
    for i in range(size):
        ring.add_node(f"p{i}", kind="place", tokens=1)
    for i in range(size):
        event = f"move{i}"
        ring.add_node(event, kind="event", rate=1)
        ring.add_edge(f"p{i}", event, kind="enabling")
        ring.add_edge(event, f"p{i}", kind="modify")
        ring.add_edge(event, f"p{(i + 1) % size}", kind="modify")


def measure(build: Callable[[int], None], size: int) -> tuple[float, float]:
    build(10_000 if build is folded_ring else 10)  # loads all the compiled code that it needs
    return seconds(lambda: build(size)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(repeats: int) -> None:
    print(f"\nBuilding and lowering\n  {'':26}{'seconds':>9}{'µs an event':>13}{'peak MB':>9}")
    times = {}
    for name, build, size in [
        ("networkx", graph, 10**5),
        ("networkx", graph, 10**6),
        ("folded ring", folded_ring, 10**5),
        ("folded ring", folded_ring, 10**6),
        ("ring", ring, 10**5),
        ("ring", ring, 10**6),
        ("hub", hub, 10**4),
        ("hub", hub, 10**5),
    ]:
        runs = [in_new_process(measure, build, size) for _ in range(1 if size == 10**6 else 3)]
        time, peak = map(statistics.median, zip(*runs, strict=True))
        times[name, size] = time
        print(f"  {f'{name} of {size:,}':26}{time:9.2f}{time / size * 1e6:13.1f}{peak:9.0f}", flush=True)
    ratio = times["ring", 10**5] / times["networkx", 10**5]
    print(f"  100,000 events take {ratio:.1f} times as long as in networkx")
    ratio = times["folded ring", 10**6] / times["networkx", 10**6]
    print(f"  a family of 1,000,000 events takes {ratio:.2f} times as long as in networkx")
