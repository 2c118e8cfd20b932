"""A net's own measures are asked for by their names."""

import pytest

import petrigsmp as pg


def test_a_name_picks_the_nets_own_measure_but_a_place_stays_its_mean():
    net = pg.Net()
    k = net.index("k", 2)
    jobs, done = net.place("jobs", 4), net.place("done", over=k)
    net.event("work", pg.Deterministic(1), inputs=jobs, outputs={done[0]: 1, done[1]: 2})
    net.measure("jobs", pg.Maximum(jobs))
    net.measure("work done", pg.Count("work"))
    net.measure("made", pg.Final(done[k]), over=k)
    run = pg.simulate(net, ["work done", "made", "jobs"], until=4)
    assert dict(run) == {"work done": 4, "made[0]": 4, "made[1]": 8, "jobs": 2.5}
    assert dict(pg.simulate(net, "made[1]", until=4)) == {"made[1]": 8}
    assert pg.replicate(net, {"renamed": "work done"}, until=2)["renamed"].value == 2
    with pytest.raises(pg.NetError, match="'mad'"):
        pg.simulate(net, "mad", until=4)
