"""The nets of the manual's page on queues against Ciw: each job leaves both at the same time."""

import math

import numpy as np
import pytest
from pytest import approx

import petrigsmp as pg
from tools.manual_outputs import ROOT, python_of

ciw = pytest.importorskip("ciw")

N = 300
RANDOM = np.random.default_rng(1)
TIMES = RANDOM.exponential(1 / 1.6, N).cumsum()
WORK, KIND, PATIENCE = RANDOM.gamma(2, 0.5, N), (RANDOM.random(N) < 0.6) * 1, RANDOM.exponential(2, N)
END = TIMES[-1] + 500
CLASSES = {"urgent": 0, "other": 1}


@pytest.fixture(scope="module")
def page():
    names = {}
    exec(python_of(ROOT / "docs" / "guides" / "queues.md"), names)
    return names


def with_jobs(net):
    net = net.copy()
    net.replace("arrive", delay=pg.Timetable(TIMES, work=WORK, kind=KIND, patience=PATIENCE), assign={})
    return net


def departures(net):
    """Return when each job leaves the net. A job is known by its work."""
    places = [name for name, place in net.unfold().places.items() if place.holds]
    sim, inside, left = pg.Simulation(net, seed=1), set(), {}
    while len(left) < N and sim.time < END and sim.step():
        before, inside = inside, {token.work for name in places for token in sim.tokens(name)}
        left |= dict.fromkeys(before - inside, sim.time)
    return [left[work] for work in WORK]


class OfJob(ciw.dists.Distribution):
    def __init__(self, values):
        self.values = values

    def sample(self, t=None, ind=None):
        return float(self.values[ind.id_number - 1])


def arrivals(times, nodes=1, at=0):
    gaps = ciw.dists.Sequential([*map(float, np.diff(times, prepend=0)), math.inf])
    return [gaps if node == at else None for node in range(nodes)]


def in_ciw(servers, work=(1,), node_class=None, **options):
    """Return when each job leaves Ciw's network, whose nodes each take a share of its work."""
    services = [OfJob(WORK * share) for share in work]
    if "priority_classes" in options or "arrival_distributions" in options:
        services = dict.fromkeys(CLASSES, services)
        by_class = {name: arrivals(TIMES[kind == KIND], len(work)) for name, kind in CLASSES.items()}
        options.setdefault("arrival_distributions", by_class)
    options.setdefault("arrival_distributions", arrivals(options.pop("times", TIMES), len(work)))
    network = ciw.create_network(number_of_servers=servers, service_distributions=services, **options)
    sim = ciw.Simulation(network, node_class=node_class)
    sim.simulate_until_max_time(END)
    jobs = sorted(sim.nodes[-1].all_individuals, key=lambda job: job.id_number)
    return [job.data_records[-1].exit_date for job in jobs]


def route(*routers):
    return ciw.routing.NetworkRouting(routers=list(routers))


class Jockey(ciw.routing.Leave):
    def next_node_for_jockeying(self, ind):
        return self.simulation.nodes[2]


def schedule(preemption):
    return ciw.Schedule(numbers_of_servers=[3, 1, 2], shift_end_dates=[8, 16, 24], preemption=preemption)


TANDEM = [[0.0, 1.0], [0.0, 0.0]]
SWAP = {"urgent": {"urgent": 0.0, "other": 1.0}, "other": {"urgent": 1.0, "other": 0.0}}
LEAVE = ciw.routing.Leave
COUNTERPARTS = {
    "plain": lambda: in_ciw([2]),
    "baulking": lambda: in_ciw([2], baulking_functions=[lambda n, **_: float(n >= 4)]),
    "reneging": lambda: in_ciw([2], reneging_time_distributions=[OfJob(PATIENCE)]),
    "jockeying": lambda: in_ciw(
        [1, 1], (1, 1), reneging_time_distributions=[OfJob(PATIENCE), None], routing=route(Jockey(), LEAVE())
    ),
    "priorities": lambda: in_ciw([2], priority_classes=CLASSES),
    "preemption": lambda: in_ciw([2], priority_classes=(CLASSES, ["resume"])),
    "reclassing": lambda: in_ciw(
        [2, 2], (1, 1), priority_classes=CLASSES, routing=dict.fromkeys(CLASSES, TANDEM),
        class_change_matrices=[SWAP, SWAP],
    ),
    "ageing": lambda: in_ciw(
        [2], priority_classes=CLASSES,
        class_change_time_distributions={"other": {"urgent": ciw.dists.Deterministic(1.5)}},
    ),
    "blocking": lambda: in_ciw([3, 1], (1, 0.5), routing=TANDEM, queue_capacities=[math.inf, 1]),
    "routes": lambda: in_ciw(
        [1, 1, 1], (0.5, 0.5, 0.5),
        arrival_distributions={"urgent": arrivals(TIMES[KIND == 0], 3),
                               "other": arrivals(TIMES[KIND == 1], 3, 2)},
        routing={
            "urgent": ciw.routing.ProcessBased(lambda *_: [2, 3]),
            "other": ciw.routing.ProcessBased(lambda *_: [1, 2]),
        },
    ),
    "sharing": lambda: in_ciw([math.inf], (0.5,), node_class=ciw.PSNode),
    "shifts": lambda: in_ciw([schedule("resume")]),
    "overtime": lambda: in_ciw([schedule(False)]),
    "slots": lambda: in_ciw([ciw.Slotted(slots=[2], slot_sizes=[4])]),
}  # fmt: skip


@pytest.mark.parametrize("recipe", COUNTERPARTS)
def test_a_recipe(page, recipe):
    assert departures(with_jobs(page[recipe])) == approx(COUNTERPARTS[recipe](), abs=1e-8)


@pytest.mark.parametrize(("memory", "name"), [("repeat", "restart"), ("enabling", "resample")])
def test_preemption_that_loses_work(page, memory, name):
    net = with_jobs(page["preemption"])
    net.replace("serve", memory=memory)
    assert departures(net) == approx(in_ciw([2], priority_classes=(CLASSES, [name])), abs=1e-8)


def test_limited_processor_sharing(page):
    net = with_jobs(page["sharing"])
    net.replace("serve", servers=5, speed="2 / min(queue, 5)")
    assert departures(net) == approx(in_ciw([5], (0.5,), node_class=ciw.PSNode), abs=1e-8)


def test_the_shortest_queue(page):
    net = with_jobs(page["shortest"])
    net.replace("join", weight="1e-30 ** i")  # the first of the shortest
    routing = route(ciw.routing.LoadBalancing([2, 3, 4], tie_break="order"), LEAVE(), LEAVE(), LEAVE())
    assert departures(net) == approx(
        in_ciw([math.inf, 1, 1, 1], (0, 1.5, 1.5, 1.5), routing=routing), abs=1e-8
    )


def test_batch_arrivals(page):
    sizes = [1, 3, 2, 1, 1, 2] * (N // 10)
    net, times = page["batches"].copy(), TIMES[: len(sizes)]
    jobs, batches = net.index("jobs", N), net.index("batches", len(sizes))
    work, size, come = (
        net.param("work", WORK, over=jobs),
        net.param("size", sizes, over=batches),
        net.place("come"),
    )
    job = net.tokens["job"]
    net.replace(
        "arrive",
        delay=pg.Timetable(times),
        outputs={"queue": size[come], come: 1},
        assign={job.work: work[job.id]},
    )
    expected = in_ciw([3], times=times, batching_distributions=[ciw.dists.Sequential(sizes)])
    assert departures(net) == approx(expected, abs=1e-8)
