"""A network of four reactions and one with hubs, beside rebop. The answer is one count at the end."""

import rebop

import petrigsmp as pg
from tools import reaction_nets
from tools.benchmark.race import US, Lap, race


def compare(title: str, model: tuple, until: float, species: str, repeats: int) -> None:
    (start, reactions), counted = model, {}
    net, system = reaction_nets.reaction_net(start, reactions), rebop.Gillespie()
    for reactants, products, constant in reactions:
        is_pair = len(set(reactants)) < len(reactants)  # rebop counts ordered pairs
        system.add_reaction(constant / 2 if is_pair else constant, reactants, products)

    def ours(seed: int) -> Lap:
        run = pg.simulate(net, until=until, seed=seed)
        counted[seed] = run.firings
        return Lap(run.firings, run.marking[species])

    def with_rebop(sparse: bool):
        def contender(seed: int) -> Lap:
            samples = system.run(start, until, 1, rng=seed, sparse=sparse, var_names=[species])
            return Lap(counted[seed], float(samples[species][-1]))

        return contender

    race(title, {US: ours, "rebop": with_rebop(True), "rebop, dense": with_rebop(False)}, repeats)


def main(repeats: int) -> None:
    compare("Dimerization", reaction_nets.dimerization_reactions(100), 0.05, "S2", repeats)
    compare("multisite2", reaction_nets.multisite_reactions(), 10, "R", repeats)
