"""Two classes of job with preemptive-resume priority.

An urgent job interrupts a routine one, through an inhibitor arc. With `memory="age"` the routine job's
clock later goes on from where it stopped, so no work is lost.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("preemptive-resume priority")
    urgent, routine = net.place("urgent"), net.place("routine")

    net.event("urgent_arrives", pg.Exponential(rate=net.param("urgent_rate", 0.5)), outputs=urgent)
    net.event("routine_arrives", pg.Exponential(rate=net.param("routine_rate", 0.2)), outputs=routine)
    net.event("serve_urgent", pg.Uniform(0, 1), inputs=urgent)
    net.event("serve_routine", pg.Deterministic(2), inputs=routine, inhibitors=urgent, memory="age")

    net.measure("urgent_stay", pg.Sojourn(urgent))
    net.measure("routine_stay", pg.Sojourn(routine))
    return net
