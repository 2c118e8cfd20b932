"""Nets that were written without the kernel's short paths in mind, beside the tutorial's clinic."""

import math
import statistics
import time
import warnings

import petrigsmp as pg
from tools import reaction_nets


def clinic():
    """The tutorial's first net: the yardstick."""
    net = pg.Net("clinic")
    queue = net.place("queue")
    net.event("arrive", pg.Exponential(rate=0.9), outputs=queue)
    net.event("serve", pg.Gamma(2, scale=0.5), inputs=queue)
    return net


def pump_station(pumps=6):
    """Wear, inspection every 30 days, one crew, spares on order. Days."""
    net = pg.Net("pump station")
    crew, spares = net.place("crew", 1), net.place("spares", 2)
    ordered, inspecting, now = net.place("ordered"), net.place("inspecting"), pg.Immediate()
    net.event("deliver", pg.Deterministic(21), inputs=ordered, outputs=spares, servers=math.inf)
    net.event("inspect", pg.Deterministic(30), outputs=inspecting)
    net.event("inspected", now, inputs=inspecting)
    for i in range(pumps):
        states = ["sound", "worn", "flagged", "failed", "in_service", "in_repair"]
        sound, worn, flagged, failed, service, repair = (
            net.place(f"{s}{i}", int(s == "sound")) for s in states
        )
        net.event(
            f"wear{i}", pg.Weibull(2.5, scale=net.param(f"life{i}", 200 - 15 * i)), inputs=sound, outputs=worn
        )
        net.event(f"fail{i}", pg.Weibull(1.5, scale=40), inputs=worn, outputs=failed, assign={flagged: 0})
        net.event(
            f"detect{i}", now, tests=[worn, inspecting], inhibitors=flagged, outputs=flagged, priority=1
        )
        net.event(
            f"begin_service{i}",
            now,
            inputs=[worn, flagged, crew, spares],
            outputs=[service, ordered],
            priority=2,
        )
        net.event(
            f"begin_repair{i}", now, inputs=[failed, crew, spares], outputs=[repair, ordered], priority=3
        )
        net.event(f"service{i}", pg.LogNormal(0, 0.4), inputs=service, outputs=[sound, crew])
        net.event(f"repair{i}", pg.LogNormal(1.8, 0.6), inputs=repair, outputs=[sound, crew])
    return net


def lookup(index, values):
    found = values[-1]
    for k in reversed(range(len(values) - 1)):
        found = pg.fn.where(index == k, values[k], found)
    return found


def emergency_department():
    """Triage, three classes, preemption, shifts, a laboratory and people who leave, all by counts alone."""
    hourly = [3, 2.5, 2, 2, 2, 2.5, 3.5, 5, 7, 9, 10, 10, 9.5, 9, 8.5, 8.5, 8.5, 9, 9, 8.5, 7.5, 6, 5, 4]
    net = pg.Net("emergency department")
    hour, triage = net.place("hour"), net.place("triage")
    waiting, treated, lab = (
        [net.place(f"{name}{c}") for c in range(3)] for name in ("waiting", "treated", "lab")
    )
    doctors = lookup(pg.fn.floor(hour / 8), [net.param(f"shift{k}", n) for k, n in enumerate([2, 4, 4])])
    net.event("tick", pg.Deterministic(60), assign={hour: (hour + 1) % 24})
    net.event("arrive", pg.Exponential(rate=lookup(hour, hourly) / 60), outputs=triage)
    classes = [pg.Case(share, outputs=place) for share, place in zip([0.1, 0.4, 0.5], waiting, strict=True)]
    net.event("sort", pg.Gamma(4, scale=1.5), inputs=triage, servers=2, cases=classes)
    for c, delay in enumerate([pg.LogNormal(3.6, 0.5), pg.LogNormal(3.2, 0.6), pg.LogNormal(2.7, 0.6)]):
        in_use, ahead = pg.fn.sum(treated) if c else treated[0], pg.fn.sum(treated[:c]) if c else 0
        net.event(
            f"call{c}",
            pg.Immediate(),
            inputs=waiting[c],
            outputs=treated[c],
            guard=in_use < doctors,
            priority=3 - c,
        )
        after = [pg.Case(0.6), pg.Case(0.4, outputs=lab[c])]
        net.event(
            f"treat{c}",
            delay,
            inputs=treated[c],
            servers=pg.fn.max(doctors - ahead, 0),
            memory="age",
            cases=after,
        )
        net.event(f"result{c}", pg.LogNormal(4.2, 0.6), inputs=lab[c], servers=math.inf)
    net.event("leave", pg.Weibull(2, scale=180), inputs=waiting[2], servers=math.inf)
    return net


def many_clocks(count):
    net = pg.Net("many clocks")
    net.event("enter", pg.Exponential(rate=count / 4), outputs=net.place("inside"))
    net.event("leave", pg.Gamma(2, scale=2), inputs="inside", servers=math.inf)
    return net


def repressilator():
    """Three genes in a ring, with Hill repression and Michaelis-Menten decay."""
    net = pg.Net("repressilator")
    half, n = net.param("half", 40), net.param("n", 2)
    proteins = [net.place(f"protein{i}", 10 * i) for i in range(3)]
    for i, protein in enumerate(proteins):
        rna, free = net.place(f"rna{i}"), half**n / (half**n + proteins[i - 1] ** n)
        net.event(f"transcribe{i}", pg.Exponential(rate=0.03 + 30 * free), outputs=rna)
        net.event(f"decay{i}", pg.Exponential(rate=0.35 * rna), inputs=rna)
        net.event(f"translate{i}", pg.Exponential(rate=7 * rna), outputs=protein)
        net.event(f"degrade{i}", pg.Exponential(rate=200 * protein / (2000 + protein)), inputs=protein)
    return net


def call_centre():
    """Fifty agents, callers who hang up, and some work after a call."""
    net = pg.Net("call centre")
    queue, talking, writing = map(net.place, ["queue", "talking", "writing"])
    free = net.place("free", 50)
    net.event("call", pg.Exponential(rate=10), outputs=queue)
    net.event("answer", pg.Immediate(), inputs=[queue, free], outputs=talking)
    net.event("hang up", pg.Exponential(rate=0.5), inputs=queue, servers=math.inf)
    after = [pg.Case(0.7, outputs=free), pg.Case(0.3, outputs=writing)]
    net.event("talk", pg.LogNormal(1.3, 0.5), inputs=talking, servers=math.inf, cases=after)
    net.event("write", pg.Gamma(2, scale=1), inputs=writing, outputs=free, servers=math.inf)
    return net


def cost(net: pg.Net, until: float, seed: int) -> float:
    start = time.perf_counter()
    firings = pg.simulate(net, until=until, seed=seed).firings
    return (time.perf_counter() - start) / firings * 1e9


def main(repeats: int) -> None:
    warnings.filterwarnings("ignore", ".* Tokens are anonymous")  # of those who leave the department
    yardstick = clinic()
    nets = {
        "pump station": (pump_station(), 5e6),
        "emergency department": (emergency_department(), 2e6),
        "SEIR in stages": (reaction_nets.seir(), 210),
        "SEIR with clocks": (reaction_nets.seir(clocks=True), 210),
        "40,000 clocks": (many_clocks(40_000), 50),
        "multisite2": (reaction_nets.reaction_net(*reaction_nets.multisite_reactions()), 10),
        "dimerization": (reaction_nets.dimerization(), 0.02),
        "repressilator": (repressilator(), 3000),
        "call centre": (call_centre(), 4e4),
    }
    print(f"\nEveryday nets\n  {'':24}{'ns a firing':>12}{'times the clinic':>18}")
    cost(yardstick, 1, 0)
    for name, (net, until) in nets.items():
        pairs = [(cost(net, until, seed), cost(yardstick, 1e6, seed)) for seed in range(1, repeats + 1)]
        ours, ratio = statistics.median(x for x, _ in pairs), statistics.median(x / y for x, y in pairs)
        print(f"  {name:24}{ours:12.0f}{ratio:18.1f}", flush=True)
