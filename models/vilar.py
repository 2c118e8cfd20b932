"""Vilar's genetic oscillator.

An activator A switches on its own gene (Da) and that of a repressor R (Dr), which binds it in a complex C.
The 16 reactions follow mass action, with rates per hour, and the counts swing about once a day. The model
is from Vilar, Kueh, Barkai and Leibler, "Mechanisms of noise-resistance in genetic oscillators" (2002).
"""

import math

import petrigsmp as pg

START = {"Da": 1, "Dr": 1, "Dpa": 0, "Dpr": 0, "Ma": 0, "Mr": 0, "A": 0, "R": 0, "C": 0}
REACTIONS = {
    "transcribe_a": ("Da", "Da Ma", 50),
    "transcribe_r": ("Dr", "Dr Mr", 0.01),
    "boost_a": ("Dpa", "Dpa Ma", 500),
    "boost_r": ("Dpr", "Dpr Mr", 50),
    "translate_a": ("Ma", "Ma A", 50),
    "translate_r": ("Mr", "Mr R", 5),
    "bind_a": ("Da A", "Dpa", 1),
    "bind_r": ("Dr A", "Dpr", 1),
    "unbind_a": ("Dpa", "Da A", 50),
    "unbind_r": ("Dpr", "Dr A", 100),
    "combine": ("A R", "C", 2),
    "release": ("C", "R", 1),
    "decay_Ma": ("Ma", "", 10),
    "decay_Mr": ("Mr", "", 0.5),
    "decay_A": ("A", "", 1),
    "decay_R": ("R", "", 0.2),
}


def build() -> pg.Net:
    net = pg.Net("Vilar's oscillator")
    species = {name: net.place(name, count) for name, count in START.items()}
    for name, (reactants, products, constant) in REACTIONS.items():
        rate = math.prod((species[reactant] for reactant in reactants.split()), start=constant)
        net.event(name, pg.Exponential(rate=rate), inputs=reactants.split(), outputs=products.split())
    for name in ("A", "R", "C"):
        net.measure(name, pg.Mean(name))
    return net
