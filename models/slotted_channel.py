"""A slotted channel on which two senders collide.

At the start of each slot, each sender transmits with probability p. A transmission takes one slot. Alone,
it delivers a packet. When both end together, the joint fires in their place and nothing is delivered:
Haas's p(s'; s, E*) for a set of trigger events. Packets get through at the rate 2p(1 - p).
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("slotted channel")
    p = net.param("p", 0.3)
    delivered = net.place("delivered")
    ends, ready, sending = [], [], []
    for sender in "ab":
        start, wait, send = (
            net.place(f"ready_{sender}", 1),
            net.place(f"quiet_{sender}"),
            net.place(f"sending_{sender}"),
        )
        choices = [pg.Case(p, outputs=send), pg.Case(1 - p, outputs=wait)]
        net.event(f"choose_{sender}", pg.Immediate(), inputs=start, cases=choices)
        net.event(f"wait_{sender}", pg.Deterministic(1), inputs=wait, outputs=start)
        ends.append(
            net.event(f"deliver_{sender}", pg.Deterministic(1), inputs=send, outputs=[start, delivered])
        )
        ready.append(start)
        sending.append(send)
    collide = net.joint(ends, name="collide", inputs=sending, outputs=ready)

    net.measure("delivered", pg.Final(delivered))
    net.measure("collisions", pg.Throughput(collide))
    return net
