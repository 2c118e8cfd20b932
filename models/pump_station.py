"""A pump station with inspections and spares.

A pump wears, and a worn pump runs on until it fails. An inspection of the station flags the worn ones for a
service, which is much shorter than a repair. Either job takes the one crew and a spare, which is ordered
anew, and repairs go first. The pump is a net of its own, included once for each value of `i`, and each has
its own `life`. Time is in days.
"""

import math

import petrigsmp as pg

NOW = pg.Immediate()


def pump() -> pg.Net:
    net = pg.Net("pump")
    crew, spares, ordered, inspecting = map(net.place, ["crew", "spares", "ordered", "inspecting"])
    sound = net.place("sound", 1)
    worn, flagged, failed = map(net.place, ["worn", "flagged", "failed"])
    in_service, in_repair = net.place("in_service"), net.place("in_repair")

    net.event("wear", pg.Weibull(2.5, scale=net.param("life", 200)), inputs=sound, outputs=worn)
    net.event("fail", pg.Weibull(1.5, scale=40), inputs=worn, outputs=failed, assign={flagged: 0})
    net.event("detect", NOW, tests=[worn, inspecting], inhibitors=flagged, outputs=flagged, priority=1)
    means = [crew, spares]
    net.event("begin_service", NOW, inputs=[worn, flagged, *means], outputs=[in_service, ordered], priority=2)
    net.event("begin_repair", NOW, inputs=[failed, *means], outputs=[in_repair, ordered], priority=3)
    net.event("service", pg.LogNormal(0, 0.4), inputs=in_service, outputs=[sound, crew])
    net.event("repair", pg.LogNormal(1.8, 0.6), inputs=in_repair, outputs=[sound, crew])
    return net


def build(pumps: int = 6) -> pg.Net:
    net = pg.Net("pump station")
    crew, spares = net.place("crew", 1), net.place("spares", net.param("stock", 2))
    ordered, inspecting = net.place("ordered"), net.place("inspecting")
    delivery = pg.Deterministic(net.param("lead_time", 21))
    net.event("deliver", delivery, inputs=ordered, outputs=spares, servers=math.inf)
    net.event("inspect", pg.Deterministic(net.param("interval", 30)), outputs=inspecting)
    net.event("inspected", NOW, inputs=inspecting)

    i = net.index("i", pumps)
    life = net.param("life", 200 - 90 * i / pumps, over=i)
    shared = {"crew": crew, "spares": spares, "ordered": ordered, "inspecting": inspecting, "life": life[i]}
    each = net.include("pump", pump(), over=i, share=shared)

    net.measure("running", pg.Mean(each["sound"].sum() + each["worn"].sum()))
    net.measure("failures", pg.Throughput(each["fail"]))
    net.measure("out_of_spares", pg.Mean(spares == 0))
    return net
