"""A dynamic fault tree.

Cooling is lost when two of three sensors have failed (a voting gate), or both valves (an and gate), or the
pump and its warm spare (a spare gate), or the mains after the switch to the backup supply (a priority-and
gate). Each component and each gate is a part with a place `failed`, and a gate's inputs are shared with
those of other parts. Time is in years: with `until=5`, `lost` is the unreliability of a five-year mission.
Without `until`, a run ends when nothing more can fail, and `life` is the time to failure.
"""

import petrigsmp as pg

NOW = pg.Immediate()


def component(shape: float, scale: float) -> pg.Net:
    net = pg.Net("component")
    failed = net.place("failed")
    net.event("fail", pg.Weibull(shape, scale=net.param("life", scale)), inhibitors=failed, outputs=failed)
    return net


def voting_gate(k: int, n: int) -> pg.Net:
    """It fails when k of its n inputs have."""
    net = pg.Net("voting gate")
    inputs, failed = net.place("inputs", over=net.index("input", n)), net.place("failed")
    net.event("trip", NOW, guard=inputs.sum() >= k, inhibitors=failed, outputs=failed)
    return net


def and_gate(n: int) -> pg.Net:
    return voting_gate(n, n)


def or_gate(n: int) -> pg.Net:
    return voting_gate(1, n)


def priority_and_gate() -> pg.Net:
    """It fails when both inputs have, unless the second failed before the first."""
    net = pg.Net("priority-and gate")
    first, second, safe, failed = map(net.place, ["first", "second", "safe", "failed"])
    net.event("disarm", NOW, tests=second, inhibitors=[first, safe], outputs=safe)
    net.event("trip", NOW, tests=[first, second], inhibitors=[safe, failed], outputs=failed)
    return net


def spare_gate(shape: float, scale: float) -> pg.Net:
    """It fails when its primary and its spare have. The spare ages at the speed `dormancy` until needed."""
    net = pg.Net("spare gate")
    primary, spare, failed = net.place("primary"), net.place("spare", 1), net.place("failed")
    life, dormancy = pg.Weibull(shape, scale=net.param("life", scale)), net.param("dormancy", 0.25)
    net.event("wear_out", life, inputs=spare, speed=pg.fn.where(primary, 1, dormancy))
    net.event("trip", NOW, tests=primary, inhibitors=[spare, failed], outputs=failed)
    return net


def build() -> pg.Net:
    net = pg.Net("fault tree")

    def add(name: str, part: pg.Net, over: object = None, **inputs: object) -> pg.Place:
        return net.include(name, part, over=over, share=inputs)["failed"]

    sensors = add("sensor", component(1, 20), over=net.index("s", 3))
    valves = add("valve", component(1.5, 10), over=net.index("v", 2))
    pump = add("pump", component(2, 5))
    switch, mains = add("switch", component(1, 12)), add("mains", component(1, 6))
    causes = [
        add("sensing", voting_gate(2, 3), inputs=sensors),
        add("flow", and_gate(2), inputs=valves),
        add("pumping", spare_gate(2, 5), primary=pump),
        add("power", priority_and_gate(), first=switch, second=mains),
    ]
    cooling = add("cooling", or_gate(4), inputs=causes)

    net.measure("lost", pg.Reached(cooling))
    net.measure("life", pg.HittingTime(cooling))
    return net
