"""Time `pg.read` against `networkx.read_graphml` on the GraphML of a ring of stations.

    python tools/benchmark_reading.py --events 100000

Each reading is done in a new process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import networkx as nx

import petrigsmp as pg


def write_ours(path: Path, events: int) -> None:
    net = pg.Net("ring")
    places = [net.place(f"queue{i}", 1) for i in range(events)]
    for i in range(events):
        net.event(f"serve{i}", pg.Exponential(rate=1 + i / events), inputs=places[i - 1], outputs=places[i])
    pg.write(net, path)


def write_bare(path: Path, events: int) -> None:
    """Write the ring with no more than it needs, which leaves networkx the least to do."""
    graph = nx.DiGraph()
    for i in range(events):
        graph.add_node(f"queue{i}", kind="place", tokens=1)
        graph.add_node(f"serve{i}", kind="event", rate=1 + i / events)
        graph.add_edges_from([(f"queue{(i - 1) % events}", f"serve{i}"), (f"serve{i}", f"queue{i}")])
    nx.write_graphml(graph, path)


def measure(read: Callable[[Path], Any], path: Path) -> tuple[float, float]:
    """Return the processor seconds and the peak megabytes of one reading."""
    start = time.process_time()
    result = read(path)  # noqa: F841  (held, so that freeing it is not timed)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *args).result()


def read_with_networkx(path: Path) -> nx.Graph:
    return nx.read_graphml(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--events", type=int, nargs="+", default=[10_000, 100_000])
    print("| file | events | size | petrigsmp | networkx | time ratio |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ring.graphml")
        for events in parser.parse_args().events:
            for writer, write in (("ours", write_ours), ("bare", write_bare)):
                in_new_process(write, path, events)
                ours, theirs = (in_new_process(measure, read, path) for read in (pg.read, read_with_networkx))
                cells = [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in (ours, theirs)]
                size = f"{path.stat().st_size / 1e6:.0f} MB"
                print(f"| {writer} | {events:,} | {size} | {' | '.join(cells)} | {ours[0] / theirs[0]:.2f} |")


if __name__ == "__main__":
    main()
