"""Reaction networks and an epidemic, for the benchmark and for the study of tau-leaping."""

import math
from itertools import product

import petrigsmp as pg

# BioNetGen's multistate model: a receptor R binds a ligand L and an adaptor A, which phosphorylation makes P.
BINDINGS = [
    ("R", "L", "LR"), ("R", "A", "RA"), ("L", "RA", "LRA"), ("A", "LR", "LRA"),
    ("L", "RP", "LRP"), ("R", "P", "RP"), ("LR", "P", "LRP"),
]  # fmt: skip
CONVERSIONS = [("LRA", "LRP", 0.01), ("LRP", "LRA", 0.1), ("RP", "RA", 0.1), ("P", "A", 0.1)]


def multistate_reactions(volume):
    """Return the counts at the start, and the reactants, products and constant of each reaction."""
    start = dict.fromkeys(["LR", "RA", "LRA", "LRP", "RP", "P"], 0)
    start |= {"R": 5360 * volume, "L": 1160 * volume, "A": 5360 * volume}
    reactions = [([one, other], [bound], 0.01 / volume) for one, other, bound in BINDINGS]
    reactions += [([bound], [one, other], 0.1) for one, other, bound in BINDINGS]
    return start, reactions + [([before], [after], k) for before, after, k in CONVERSIONS]


def dimerization_reactions(volume):
    """The stiff model of Rathinam, Petzold, Cao and Gillespie (2003)."""
    return {"S1": 400 * volume, "S2": 798 * volume, "S3": 0}, [
        (["S1"], [], 1),
        (["S1", "S1"], ["S2"], 10 / volume),
        (["S2"], ["S1", "S1"], 1000),
        (["S2"], ["S3"], 0.1),
    ]


def multisite_reactions():
    """BioNetGen's multisite2: a kinase R and a phosphatase L work on the three sites of a protein.

    A site is unphosphorylated (u), bound to R (r), phosphorylated (p) or bound to L (l). Run it to time 10.
    """
    forms = ["".join(sites) for sites in product("urpl", repeat=3)]
    start, reactions = {"R": 5360, "L": 1160} | dict.fromkeys(forms, 0) | {"uuu": 5360}, []
    for form, site in product(forms, range(3)):
        for enzyme, before, after, catalysis in [("R", "u", "p", 5.0), ("L", "p", "u", 5.1)]:
            if form[site] == before:
                bound, made = (form[:site] + state + form[site + 1 :] for state in (enzyme.lower(), after))
                reactions.append(([enzyme, form], [bound], 0.01))
                reactions += [([bound], [enzyme, form], 0.1), ([bound], [enzyme, made], catalysis)]
    return start, reactions


def equation(reactants, products):
    return " -> ".join(" + ".join(side) or "0" for side in (reactants, products))


def reaction_net(start, reactions):
    net = pg.Net()
    for name, count in start.items():
        net.place(name, count)
    for reactants, products, constant in reactions:
        net.reaction(equation(reactants, products), constant)
    return net


def multistate(volume):
    """Run it to time 10."""
    return reaction_net(*multistate_reactions(volume))


def dimerization(volume=100):
    """Run it to time 0.2."""
    return reaction_net(*dimerization_reactions(volume))


def seir(people=1_000_000, first=5, clocks=False):
    """Four age groups and a lockdown on day 50. Run it to day 210.

    Its gamma delays are exponential stages, or with `clocks` a clock for each person.
    """
    sizes = [math.floor(share * people) for share in (0.22, 0.38, 0.24, 0.16)]
    contacts = [[8, 3, 1.5, 0.5], [1.7, 7, 3, 0.8], [1.4, 4.7, 4.5, 1], [0.7, 1.9, 1.5, 2]]
    net = pg.Net("SEIR")
    lockdown, cases = net.place("lockdown"), net.place("cases")
    net.event("intervene", pg.Deterministic(50), inhibitors=lockdown, outputs=lockdown)
    length, onset = (3, 0) if clocks else (6, 1)
    stages = [[net.place(f"stage{a}_{k}", first * (k == 0)) for k in range(length)] for a in range(4)]
    for a, own in enumerate(stages):
        for k in range(length - 1):
            if clocks:
                timing = {"delay": [pg.Gamma(2, scale=2), pg.Gamma(3, scale=5 / 3)][k], "servers": math.inf}
            else:
                timing = {"delay": pg.Exponential(rate=own[k] * (0.5 if k < 2 else 0.6))}
            net.event(f"pass{a}_{k}", inputs=own[k], outputs=[own[k + 1]] + [cases] * (k == onset), **timing)
    beta = net.param("beta", 0.045) * (1 - net.param("cut", 0.5) * lockdown)
    for a in range(4):
        susceptible = net.place(f"S{a}", sizes[a])
        force = sum(contacts[a][b] * sum(stages[b][onset + 1 : -1]) / sizes[b] for b in range(4))
        delay = pg.Exponential(rate=beta * susceptible * force)
        net.event(f"infect{a}", delay, inputs=susceptible, outputs=stages[a][0])
    return net
