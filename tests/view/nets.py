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


def philosophers(size=5):
    net = pg.Net("philosophers")
    p = net.index("p", size, cyclic=True)
    thinking, eating = net.place("thinking", 1, over=p), net.place("eating", over=p)
    fork = net.place("fork", 1, over=p)
    held = [thinking[p], fork[p], fork[p + 1]]
    net.event("take", pg.Exponential(rate=1), over=p, inputs=held, outputs=eating[p])
    net.event("drop", pg.Gamma(2, scale=0.5), over=p, inputs=eating[p], outputs=held)
    return net


def pump():
    net, now = pg.Net("pump"), pg.Immediate()
    crew, spares, ordered, inspecting = map(net.place, ["crew", "spares", "ordered", "inspecting"])
    sound = net.place("sound", 1)
    worn, flagged, failed, service, repair = map(
        net.place, ["worn", "flagged", "failed", "in_service", "in_repair"]
    )
    net.event("wear", pg.Weibull(2.5, scale=net.param("life", 200)), inputs=sound, outputs=worn)
    net.event("fail", pg.Weibull(1.5, scale=40), inputs=worn, outputs=failed, assign={flagged: 0})
    net.event("detect", now, tests=[worn, inspecting], inhibitors=flagged, outputs=flagged, priority=1)
    net.event(
        "begin_service", now, inputs=[worn, flagged, crew, spares], outputs=[service, ordered], priority=2
    )
    net.event("begin_repair", now, inputs=[failed, crew, spares], outputs=[repair, ordered], priority=3)
    net.event("service", pg.LogNormal(0, 0.4), inputs=service, outputs=[sound, crew])
    net.event("repair", pg.LogNormal(1.8, 0.6), inputs=repair, outputs=[sound, crew])
    return net


def pump_station(pumps=6, folded=True):
    net = pg.Net("pump station")
    share = {
        name: net.place(name, n)
        for name, n in {"crew": 1, "spares": 2, "ordered": 0, "inspecting": 0}.items()
    }
    net.event("deliver", pg.Deterministic(21), inputs="ordered", outputs="spares", servers="inf")
    net.event("inspect", pg.Deterministic(30), outputs="inspecting")
    net.event("inspected", pg.Immediate(), inputs="inspecting")
    if folded:
        net.include("pump", pump(), over=net.index("i", pumps), share=share)
    for i in range(0 if folded else pumps):
        net.include(f"pump{i}", pump(), share=share)
    return net


def fault_tree():
    """Five components under three gates, of which two are within a part of their own."""

    def component():
        net = pg.Net()
        net.event("fail", pg.Weibull(2, scale=100), inputs=net.place("up", 1), outputs=net.place("down"))
        return net

    def gate(needed, inputs):
        net = pg.Net()
        down, total = net.place("down"), sum(net.place(f"in{k}") for k in range(inputs))
        net.event("trip", pg.Immediate(), guard=total >= needed, inhibitors=down, outputs=down)
        return net

    def add_gate(net, name, needed, parts):
        return net.include(name, gate(needed, len(parts)), share={f"in{k}": x for k, x in enumerate(parts)})

    cooling, net = pg.Net(), pg.Net("fault tree")
    add_gate(cooling, "both", 2, [cooling.include(f"fan{k}", component())["down"] for k in range(2)])
    voted = add_gate(net, "vote", 2, [net.include(f"cpu{k}", component())["down"] for k in range(3)])
    add_gate(net, "top", 1, [voted["down"], net.include("cooling", cooling)["both.down"]])
    return net


def workflow():
    """A workflow net of 50 nodes, with choices, parallel branches and rework."""
    net = pg.Net("claims")
    steps = """register start a; split a b,c,d; check_policy b e; check_damage c f; ask_expert c g;
        report g f; check_history d h; join e,f,h i; assess i j; ask_more j k; receive k i; reject j l;
        write_letter l y; accept j m; fork m n,o; compute n p; approve p q; revise p n; notify o r;
        confirm r s; pay q,s t; book t y; archive y z; survey z w; close w end"""
    for step in steps.split(";"):
        name, inputs, outputs = (word.split(",") for word in step.split())
        for place in inputs + outputs:
            if place not in net.places:
                net.place(place, int(place == "start"))
        net.event(name[0], pg.Exponential(rate=1), inputs=inputs, outputs=outputs)
    return net
