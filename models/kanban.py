"""A Kanban production line.

Four cells each have `t` cards. A part needs a free card (K) to enter a cell, is machined (M), may go back
for rework (B), and waits to move out (O). Cell 1 feeds cells 2 and 3 together, and those two feed cell 4.
The rates are those of the Quantitative Verification Benchmark Set (Hartmanns et al., CC-BY 4.0). With
`t=5` the net has 2,546,432 markings.
"""

import petrigsmp as pg

REDO = {1: 0.36, 2: 0.42, 3: 0.39, 4: 0.33}
OK = {1: 0.84, 2: 0.98, 3: 0.91, 4: 0.77}


def build() -> pg.Net:
    net = pg.Net("Kanban")
    cards = net.param("t", 1)
    for i in REDO:
        net.place(f"K{i}", cards)
        machine, back, out = (net.place(f"{letter}{i}") for letter in "MBO")
        net.event(f"redo_{i}", pg.Exponential(rate=REDO[i]), inputs=machine, outputs=back)
        net.event(f"back_{i}", pg.Exponential(rate=0.3), inputs=back, outputs=machine)
        net.event(f"ok_{i}", pg.Exponential(rate=OK[i]), inputs=machine, outputs=out)

    net.event("in", pg.Exponential(rate=1), inputs="K1", outputs="M1")
    net.event("fork", pg.Exponential(rate=0.4), inputs=["O1", "K2", "K3"], outputs=["K1", "M2", "M3"])
    net.event("join", pg.Exponential(rate=0.5), inputs=["O2", "O3", "K4"], outputs=["K2", "K3", "M4"])
    net.event("out", pg.Exponential(rate=0.9), inputs="O4", outputs="K4")

    net.measure("throughput", pg.Throughput("in"))
    return net
