"""Nets that the tests of the diagrams share."""

import petrigsmp as pg

HOSTILE = '<b>"x" & \\N &amp; $a$ </script>'


def every_edge():
    """A net with each kind of edge and each role of arc."""
    net = pg.Net("every edge")
    stock, parts = net.place("stock", 12), net.place("parts", 2, capacity=9)
    tool, alarm, heat = net.place("tool", 1), net.place("alarm"), net.place("heat", 3)
    batch, power, shift = net.place("batch", 4), net.place("power", 1), net.place("shift", 5)
    scrap = net.place("scrap")
    net.event(
        "make",
        pg.Exponential(rate=heat / 3),
        inputs={stock: 2, tool: 1},
        outputs={parts: 1, tool: 1, scrap: batch},
        tests=power,
        inhibitors={alarm: 3},
        guard=shift > 0,
    )
    net.event("ship", pg.Deterministic(4), inputs={parts: 5})
    net.event("sweep", pg.Immediate(), tests={scrap: 20}, assign={scrap: 0}, priority=2)
    net.event("ring", pg.Weibull(2, scale=30), outputs=alarm)
    return net


def every_symbol():
    """A net with flows, a hazard, a crossing, a decision and a joint."""
    net = pg.Net("every symbol")
    heat, cost = net.place("temperature", 20.5, real=True), net.place("cost", 0.25, real=True)
    on, calls, served = net.place("on", 1), net.place("calls"), net.place("served", 1_000_000_000)
    net.flow(heat, 3 * on - heat / 10)
    net.event("switch off", pg.Crossing(heat >= 22), inputs=on)
    net.event("call", pg.Hazard(1 + pg.fn.sin(pg.fn.time()), 2), outputs=calls)
    actions = [pg.Case(1, outputs=served), pg.Case(1, assign={cost: cost + 1})]
    net.event("admit", pg.Decision(), inputs=calls, cases=actions)
    for name in "ab":
        net.event(name, pg.Deterministic(1), outputs=served)
    net.joint(["a", "b"], outputs={calls: 2})
    return net


def ring(stations, position=lambda number: None):
    """A ring of places and events. `position` gives each node's position from its number."""
    net = pg.Net("ring")
    places = [net.place(f"p{i}", 1, position=position(2 * i)) for i in range(stations)]
    for i, place in enumerate(places):
        following = places[(i + 1) % stations]
        net.event(
            f"t{i}", pg.Exponential(rate=1), inputs=place, outputs=following, position=position(2 * i + 1)
        )
    return net
