"""Vilar's oscillator to time 2000. The answer is the mean of the repressor R."""

from collections.abc import Callable

import gillespy2
import numpy as np
import rebop

import petrigsmp as pg
from models import vilar
from tools.benchmark.race import US, Lap, baseline, race

UNTIL = 2000
REACTIONS = [(reactants.split(), products.split(), k) for reactants, products, k in vilar.REACTIONS.values()]


def with_rebop(firings: Callable[[int], int]) -> Callable[[int], Lap]:
    system = rebop.Gillespie()
    for reactants, products, constant in REACTIONS:
        system.add_reaction(constant, reactants, products)

    def contender(seed: int) -> Lap:
        samples = system.run(vilar.START, UNTIL, UNTIL, rng=seed, sparse=True, var_names=["R"])
        return Lap(firings(seed), float(samples.R.mean()))

    return contender


def with_gillespy(firings: Callable[[int], int]) -> Callable[[int], Lap]:
    model = gillespy2.Model(name="vilar")
    model.add_species(
        [gillespy2.Species(name=name, initial_value=n, mode="discrete") for name, n in vilar.START.items()]
    )
    for i, (reactants, products, constant) in enumerate(REACTIONS):
        model.add_parameter(gillespy2.Parameter(name=f"k{i}", expression=constant))
        sides = {"reactants": dict.fromkeys(reactants, 1), "products": dict.fromkeys(products, 1)}
        model.add_reaction(gillespy2.Reaction(name=f"r{i}", rate=f"k{i}", **sides))
    model.timespan(np.linspace(0, UNTIL, UNTIL + 1))
    solver = gillespy2.SSACSolver(model=model)  # compiled here, outside the timing
    return lambda seed: Lap(firings(seed), solver.run(seed=seed)["R"].mean())


def main(repeats: int) -> None:
    net, counted = vilar.build(), {}

    def ours(seed: int) -> Lap:
        run = pg.simulate(net, until=UNTIL, seed=seed)
        counted[seed] = run.firings
        return Lap(run.firings, run.mean("R"))

    # These two peers do not count their firings. Over the same time they make as many as we do.
    firings = counted.__getitem__
    peers = {"C": baseline("vilar", UNTIL), "rebop": with_rebop(firings), "GillesPy2": with_gillespy(firings)}
    race("Vilar's oscillator", {US: ours, **peers}, repeats)
