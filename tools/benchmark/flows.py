"""Nets with flows, beside the tutorial's clinic and a loop around SciPy's `solve_ivp`.

The loop uses the same explicit method and tolerance, and integrates the measure as one more equation.
"""

import math
import statistics

import numpy as np
from scipy.integrate import solve_ivp

import petrigsmp as pg
from petrigsmp import fn
from tools.benchmark.everyday import clinic, cost
from tools.benchmark.race import US, Lap, race, seconds

ACCURACY = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12}
OUR_HORIZON, LOOP_HORIZON = 20_000, 500


def terminal(event):
    event.terminal = True
    return event


def thermostat_loop(seed):
    """Return the share of time in which the heater is on."""
    rng, now, temperature, on, heating, firings = np.random.default_rng(seed), 0.0, 22.0, False, 0.0, 0
    door = rng.exponential(5)
    while now < LOOP_HORIZON:
        firings += 1
        if not on and temperature <= 18:
            on = True
            continue
        switch = terminal(lambda _, y, level=22 if on else 18: y[0] - level)
        slopes = lambda _, y, on=on: [10 + 20 * on - y[0]]  # noqa: E731
        path = solve_ivp(slopes, (now, min(door, LOOP_HORIZON)), [temperature], events=switch, **ACCURACY)
        heating += on * (path.t[-1] - now)
        now, temperature = path.t[-1], path.y[0, -1]
        if path.status == 1:
            on = not on
        else:
            temperature, door = (temperature + 10) / 2, door + rng.exponential(5)
    return Lap(firings - 1, heating / LOOP_HORIZON)


def tcp_loop(seed):
    """Return the mean window, whose integral is also the cumulative hazard."""
    rng, now, window, area, firings = np.random.default_rng(seed), 0.0, 1.0, 0.0, 0
    while now < LOOP_HORIZON:
        loss = terminal(lambda _, y, budget=rng.exponential(): y[1] - budget)  # noqa: B008
        path = solve_ivp(lambda _, y: [1, y[0]], (now, LOOP_HORIZON), [window, 0], events=loss, **ACCURACY)
        now, window, area, firings = path.t[-1], path.y[0, -1] / 2, area + path.y[1, -1], firings + 1
    return Lap(firings - 1, area / LOOP_HORIZON)


def ours(net, measure):
    def contender(seed):
        run = pg.simulate(net, until=OUR_HORIZON, seed=seed)
        return Lap(run.firings, run[measure])

    return contender


def tanks(count=3):
    """Tanks in a row that drain by Torricelli's law, with a pump that follows the first and can fail."""
    net = pg.Net("tanks")
    off, on, up, down = net.place("off", 1), net.place("on"), net.place("up", 1), net.place("down")
    levels, inflow = [net.place(f"level{i}", 1, real=True) for i in range(count)], 2 * on * up + 0.2
    for level in levels:
        outflow = fn.sqrt(fn.max(level, 0))
        net.flow(level, inflow - outflow)
        inflow = outflow
    net.event("start", pg.Crossing(levels[0] <= 0.5), inputs=off, outputs=on)
    net.event("halt", pg.Crossing(levels[0] >= 2), inputs=on, outputs=off)
    net.event("fail", pg.Weibull(2, scale=20), inputs=up, outputs=down)
    net.event("repair", pg.LogNormal(0, 0.5), inputs=down, outputs=up)
    net.measure("low", pg.Mean(levels[-1] < 0.8))
    net.measure("highest", pg.Maximum(levels[-1]))
    return net


def battery():
    """A kinetic battery under a load that comes and goes, with a fault that is likelier at low charge."""
    net = pg.Net("battery")
    free, bound = net.place("free", 0.6, real=True), net.place("bound", 0.4, real=True)
    idle, busy = net.place("idle", 1), net.place("busy")
    exchange = 0.2 * (bound / 0.4 - free / 0.6)
    net.flow(free, exchange - 0.1 * busy)
    net.flow(bound, -exchange)
    net.event("load", pg.Exponential(rate=1), inputs=idle, outputs=busy)
    net.event("rest", pg.Gamma(2, scale=0.5), inputs=busy, outputs=idle)
    net.event("swap", pg.Crossing(free <= 0.05), assign={free: 0.6, bound: 0.4})
    net.event("fault", pg.Hazard(0.1 * fn.exp(-5 * free)))
    return net


def robertson():
    """Robertson's reactions, whose time scales run from 1e-4 to 1e11."""
    net = pg.Net("Robertson")
    a, b, c = (net.place(name, start, real=True) for name, start in {"a": 1, "b": 0, "c": 0}.items())
    for place, rate in zip((a, b, c), robertson_slopes(0, (a, b, c)), strict=True):
        net.flow(place, rate)
    return net


def robertson_slopes(_, y):
    a, b, c = y
    return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]


def stiff(repeats):
    net, until = robertson(), 1e11
    solvers = {
        US: lambda: pg.simulate(net, until=until).marking["a"],
        "LSODA": lambda: solve_ivp(
            robertson_slopes, (0, until), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-22
        ).y[0, -1],
    }
    print(f"\nRobertson's stiff equations\n  {'':12}{'ms':>12}   answer")
    for name, solve in solvers.items():
        answer = solve()
        print(f"  {name:12}{seconds(solve, repeats) * 1e3:12.2f}   {answer:.7g}")
        if not math.isclose(answer, solvers[US](), rel_tol=1e-6):
            raise SystemExit(f"{name} and {US} do not agree on the answer")


def main(repeats: int) -> None:
    thermostat, window, yardstick = pg.example("thermostat"), pg.example("tcp_window"), clinic()
    race("Thermostat", {US: ours(thermostat, "heating"), "solve_ivp": thermostat_loop}, repeats)
    race("TCP window", {US: ours(window, "window"), "solve_ivp": tcp_loop}, repeats)
    print(f"\nNets with flows\n  {'':24}{'ns a firing':>12}{'times the clinic':>18}")
    for net in (thermostat, window, tanks(), battery()):
        cost(net, 100, 0)
        pairs = [(cost(net, OUR_HORIZON, seed), cost(yardstick, 1e6, seed)) for seed in range(1, repeats + 1)]
        each, ratio = statistics.median(x for x, _ in pairs), statistics.median(x / y for x, y in pairs)
        print(f"  {net.name:24}{each:12.0f}{ratio:18.1f}", flush=True)
    stiff(repeats)
