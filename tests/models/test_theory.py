"""Each model of the gallery against theory. The formulas take their numbers from here, not from the net."""

import itertools
import math
import runpy
from collections import defaultdict
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import petrigsmp as pg

SIGMAS = 4


def model(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / f"{name}.py"))


def sample(net, n, measures=None, **options):
    """Return each measure's values in n independent runs."""
    runs = [pg.simulate(net, measures, seed=seed, **options) for seed in range(n)]
    return {name: np.array([run[name] for run in runs]) for name in measures or net.measures}


def long_runs(name, until, **options):
    return sample(model(name)["build"](), 40, until=until, warmup=until / 50, **options)


def check(values, expected, precision):
    """Check a mean, and that the runs were enough to see a relative error of `precision`."""
    margin = SIGMAS * stats.sem(values)
    assert margin < precision * expected
    assert np.mean(values) == pytest.approx(expected, abs=margin)


def check_distribution(values, probabilities):
    """Check the frequencies of 0, 1, 2, ..., pooling the rare values, with a chi-squared test."""
    expected = np.asarray(probabilities) * len(values)
    common = np.flatnonzero(expected >= 10)[:-1]
    seen = np.bincount(values.astype(int), minlength=len(expected))[common]
    pooled = [np.append(counts, len(values) - counts.sum()) for counts in (seen, expected[common])]
    assert stats.chisquare(*pooled).pvalue > 1e-4


def stationary(transitions):
    return np.ravel((null := linalg.null_space(transitions.T - np.eye(len(transitions)))) / null.sum())


def test_gi_g_1_waits_as_the_wiener_hopf_roots_say():
    # With Erlang service of k phases at rate m, the wait's transform has k poles: the roots s < 0 of
    # A(-s) B(s) = 1, for the transforms A of a gap and B of a service. Its mean is sum(-1 / s) - k / m.
    s, rate = np.polynomial.Polynomial([0, 1]), 3 / 0.7
    roots = ((1 - s / 2) ** 2 * (1 + s / rate) ** 3 - 1).roots()
    wait = (-1 / roots[roots.real < -1e-9]).sum().real - 3 / rate
    values = long_runs("gi_g_1", 30_000)
    check(values["wait"], wait, 0.03)
    check(values["utilization"], 0.7, 0.005)
    check(values["customers"], wait + 0.7, 0.02)


def patrol(machines=3, life=10, walk=0.5):
    """Return each machine's rate of repairs when lives are exponential, from the chain at his arrivals."""
    patterns = [frozenset(c) for k in range(machines + 1) for c in itertools.combinations(range(machines), k)]
    states = list(itertools.product(range(machines), patterns))
    chain = np.zeros((len(states), len(states)))
    for (row, (at, down)), (column, (then, later)) in itertools.product(enumerate(states), repeat=2):
        if then != (at + 1) % machines or not down - {at} <= later:
            continue
        failed, spared = later - (down - {at}), set(range(machines)) - later
        # By inclusion and exclusion, from the chance that a set of machines all outlive the step.
        for extra in (pattern for pattern in patterns if pattern <= failed):
            alive = spared | extra
            repair = (1 + len(alive - {at}) / life) ** -2 if at in down else 1
            chain[row, column] += (-1) ** len(extra) * repair * math.exp(-len(alive) * walk / life)
    repairs = stationary(chain) @ [at in down for at, down in states]
    return repairs / (walk + 2 * repairs) / machines


def test_patrolling_repairman_in_the_long_run():
    rate = patrol()
    values = long_runs("patrolling_repairman", 20_000, params={"shape": 1})
    check(values["repairing"], 3 * 2 * rate, 0.01)
    check(values["wait"], 1 / rate - 10 - 2, 0.02)
    late = sample(model("patrolling_repairman")["build"](), 3000, until=100, params={"shape": 1})
    check(late["stopped"], 3 * (1 - 10 * rate), 0.1)


def test_patrolling_repairman_from_haas_start():
    # He reaches machine 2 at 0.5, and cannot reach another before 1.
    values = sample(model("patrolling_repairman")["build"](), 3000, until=1, params={"life": 2})
    repair, life = stats.gamma(2), stats.weibull_min(2, scale=2)
    second_runs = integrate.quad(lambda t: repair.pdf(t) * life.sf(0.5 - t), 0, 0.5)[0]
    check(values["stopped"], life.cdf(1) + (1 - second_runs) + 1, 0.02)
    check(values["repairing"], integrate.quad(repair.sf, 0, 0.5)[0], 0.02)


def test_copy_shop_in_its_first_six_hours():
    phases = np.arange(160)  # of work in the shop: a customer brings two
    generator = 8.0 * np.eye(len(phases), k=2) + 20 * np.eye(len(phases), k=-1)
    generator -= np.diag(generator.sum(axis=1))
    # The corner of this exponential is the integral of exp(generator * t) over the six hours.
    block = np.block([[generator, np.eye(len(phases))], [np.zeros((len(phases), 2 * len(phases)))]])
    hours = linalg.expm(6 * block)[0, len(phases) :]
    waiting = hours @ np.maximum(np.ceil(phases / 2) - 1, 0)
    values = sample(model("copy_shop")["build"](), 4000, until=6)
    check(values["hours_waited"], waiting, 0.07)
    check(values["waiting"], waiting / 6, 0.07)
    check(values["utilization"], 1 - hours[0] / 6, 0.015)


def test_queueing_network_does_the_work_that_the_traffic_equations_bring():
    # A server does work at r times its queue, so r times the mean queue is the work that arrives.
    flows = np.linalg.solve(np.eye(2) - np.array([[0, 0.75], [0.25, 0]]).T, [1, 0.5])
    values = long_runs("queueing_network", 10_000)
    for station, flow, work in zip("12", flows, [1, 2 * math.gamma(1.5)], strict=True):
        check(values[f"throughput{station}"], flow, 0.01)
        check(values[f"length{station}"], flow * work / 0.8, 0.01)


def test_poisson_process_has_poisson_counts():
    counts = sample(model("poisson_process")["build"](), 3000, until=3)["arrivals"]
    check(counts, 6, 0.04)
    check_distribution(counts, stats.poisson(6).pmf(range(40)))


def test_renewal_process_with_uniform_lives():
    counts = sample(model("renewal_process")["build"](), 3000, until=1)["renewals"]
    check(counts, math.e - 1, 0.04)
    check_distribution(counts, [1 / math.factorial(n) - 1 / math.factorial(n + 1) for n in range(15)])


def test_semi_markov_shares_time_by_visits_and_mean_stays():
    shares = stationary(np.array([[0, 1, 0], [0.6, 0, 0.4], [1, 0, 0]])) * [10 * math.gamma(1.5), 2, 5]
    values = long_runs("semi_markov", 100_000)
    for state, share in zip(["up", "worn", "down"], shares / shares.sum(), strict=True):
        check(values[state], share, 0.015)


def test_processor_sharing_is_insensitive_to_the_sizes():
    values = long_runs("processor_sharing", 50_000)
    check(values["jobs"], 0.6 / 0.4, 0.025)
    check(values["idle"], 0.4, 0.01)


def test_preempt_resume_has_the_stays_of_the_priority_queue():
    # In the M/G/1 priority queue a class sees only the load and the residual work of itself
    # and those above it.
    urgent_load, both_loads = 0.5 * 0.5, 0.5 * 0.5 + 0.2 * 2
    urgent_residual, both_residuals = 0.5 / 3 / 2, 0.5 / 3 / 2 + 0.2 * 4 / 2
    values = long_runs("preempt_resume", 60_000)
    check(values["urgent_stay"], 0.5 + urgent_residual / (1 - urgent_load), 0.005)
    check(values["routine_stay"], (2 + both_residuals / (1 - both_loads)) / (1 - urgent_load), 0.02)


def test_sir_has_the_final_sizes_of_its_jump_chain():
    people = 20
    reach, sizes = defaultdict(float, {(people - 1, 1): 1.0}), np.zeros(people + 1)
    for s in range(people - 1, -1, -1):
        for i in range(people - s, 0, -1):
            infects = 0.3 * s / people / (0.3 * s / people + 0.1)
            reach[s - 1, i + 1] += reach[s, i] * infects
            reach[s, i - 1] += reach[s, i] * (1 - infects)
        sizes[people - s] = reach[s, 0]
    infected = sample(model("sir")["build"](), 4000, until=1e6, params={"N": people})["infected"]
    check(infected, sizes @ range(people + 1), 0.05)
    check_distribution(infected, sizes)


def test_vector_addition_starts_with_a_queue_of_batches():
    # The M[X]/M/1 queue holds load * (E[X] + E[X**2]) / (2 * E[X] * (1 - load)) on average.
    values = long_runs("vector_addition", 60_000)
    check(values["raw"], 0.6 * (2 + 4) / (2 * 2 * 0.4), 0.03)
    check(values["packs"], 0.3 * 2 / 3, 0.01)


@pytest.mark.parametrize(("cards", "throughput"), [(1, 0.0925846346333826), (5, 0.3071247593)])
def test_kanban_has_the_published_throughput(cards, throughput):
    check(long_runs("kanban", 40_000, params={"t": cards})["throughput"], throughput, 0.01)


def test_vilar_obeys_its_rate_equations_on_average():
    # Dynkin's formula: a count's change less the integral of its drift has mean 0.
    drifts = {
        "Dpa": "Da * A - 50 * Dpa",
        "Dpr": "Dr * A - 100 * Dpr",
        "Ma": "50 * Da + 500 * Dpa - 10 * Ma",
        "Mr": "0.01 * Dr + 50 * Dpr - 0.5 * Mr",
        "A": "50 * Ma + 50 * Dpa + 100 * Dpr - A * (Da + Dr + 2 * R + 1)",
        "R": "5 * Mr + C - 2 * A * R - 0.2 * R",
        "C": "2 * A * R - C",
    }
    measures = {name: pg.Final(name) for name in drifts} | {"genes": pg.Maximum("Da + Dpa + Dr + Dpr")}
    measures |= {f"drift of {name}": pg.Integral(drift) for name, drift in drifts.items()}
    values = sample(model("vilar")["build"](), 40, measures, until=50)
    assert set(values["genes"]) == {2}
    for name in drifts:
        residuals = values[name] - values[f"drift of {name}"]
        assert abs(residuals.mean()) < SIGMAS * stats.sem(residuals), name


@cache
def passes_to(reached, spared):
    """Return the chance that a person would infect these many contacts, and not those, before recovering."""
    transmission, recovery = stats.weibull_min(2, scale=2), stats.gamma(3, scale=0.5)
    t = np.linspace(0, 20, 4001)
    return integrate.simpson(
        recovery.pdf(t) * transmission.cdf(t) ** reached * transmission.sf(t) ** spared, x=t
    )


def test_network_epidemic_is_a_percolation():
    # Who is infected in the end depends only on which contacts each person would infect.
    graph = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)])
    arcs, sizes = list(graph.to_directed().edges), np.zeros(6)
    for kept in itertools.product([False, True], repeat=len(arcs)):
        passed = nx.DiGraph(list(itertools.compress(arcs, kept)))
        passed.add_nodes_from(graph)
        chances = [passes_to(count, graph.degree[person] - count) for person, count in passed.out_degree]
        sizes[1 + len(nx.descendants(passed, 0))] += math.prod(chances)
    infected = sample(model("network_epidemic")["on_graph"](graph, {0}), 4000, until=1e6)["infected"]
    check(infected, sizes @ range(6), 0.05)
    check_distribution(infected, sizes)


def test_network_epidemic_takes_its_size():
    net = model("network_epidemic")["build"](200).unfold()
    assert (len(net.places), len(net.events)) == (3 * 200, (6 + 1) * 200)


def test_network_epidemic_takes_a_graph_with_any_nodes():
    graph = nx.disjoint_union(nx.path_graph(2), nx.path_graph(3))
    net = model("network_epidemic")["on_graph"](nx.relabel_nodes(graph, lambda k: (k, "x")), {(2, "x")})
    assert pg.simulate(net, seed=1, params={"reach": 1e-9})["infected"] == 3
