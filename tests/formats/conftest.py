import math

import pytest
from scipy import stats

import petrigsmp as pg

ODD = '<b>"x" & \\N'


@pytest.fixture
def everything():
    """A net with every feature that version 1 of the format can hold. Its file is frozen in samples/."""
    net = pg.Net(" every\tfeature ")
    rate = net.param("lambda", 0.1)
    net.param("n", 3)
    net.param("no limit", math.inf)
    net.place("queue", "n", capacity="2 * n", label="Queue", position=(0.1, -20))
    net.place("idle", 2, capacity=4, label="idle")
    net.place(ODD, pg.Discrete([0, 2], [0.5, 0.5]), label="")
    net.place(" two\nlines\r\t`", label=" spaced ")
    net.place("température", 20.5, real=True)
    net.place("level", -1e-7, real=True)
    net.place("enzyme", 1)
    net.flow("level", "sin(time())")
    net.flow("température", "-0.1 * (température - 10)")
    net.event("arrive", pg.Exponential(rate=rate), outputs="queue", first=pg.Deterministic(0.5), label="in")
    net.event(
        "serve",
        "Gamma(2, scale=1 / (1 + idle))",
        inputs=["queue", "enzyme"],
        outputs={"enzyme": 1, ODD: "idle + 1"},
        tests={"idle": 2},
        inhibitors={" two\nlines\r\t`": "n + 50"},
        guard="queue > 0 and not idle == 3",
        cases=[
            pg.Case(0.25, outputs={ODD: 2}),
            pg.Case("idle", outputs=" two\nlines\r\t`", assign={"level": pg.Normal(0, 1), "idle": 2}),
        ],
        speed="1 / queue",
        servers=math.inf,
        memory="age",
        on_change="restart",
        priority=-2,
        weight=0.5,
        position=(100, 1e-3),
    )
    net.event("tick", pg.Deterministic(1), assign={"level": "time()"}, memory="repeat", servers="n")
    net.event("tock", pg.Discrete([1, 2], [0.5, 0.5]), on_change="keep", memory="resample")
    net.joint(["tock", "tick"], outputs=ODD)
    net.event("flush", pg.Immediate(), inputs={ODD: 20}, priority=3)
    net.event("choose", pg.Decision(), inputs={ODD: 30}, cases=[pg.Case(1), pg.Case(2, outputs=ODD)])
    net.event("heat", pg.Crossing("température <= 18"), assign={"température": 21})
    net.event("wear", pg.Hazard("0.1 * age()"))
    net.event("season", pg.Hazard("1 + sin(time())", 2))
    mixed = [(1, pg.Uniform(1, 2)), ("n", pg.Erlang(2, rate=3)), (1, pg.Exponential(mean=2))]
    net.event("mixed", pg.Mixture([*mixed, (2, stats.lognorm(0.5, scale=2))]))
    for index, delay in enumerate(
        [
            pg.Triangular(1, 2, 4),
            pg.Weibull(2, scale=3),
            pg.LogNormal(0, 1),
            pg.Normal(3, 1),
            pg.Pareto(3, scale=1),
            pg.Empirical([0.7, 1.9, 0.7]),
            stats.gamma(2, loc=1),
        ]
    ):
        net.event(str(index), delay)
    net.measure("mean queue", "queue")
    net.measure("a=b; c", pg.Integral("level"))
    net.measure("final", pg.Final("idle"))
    net.measure("most", pg.Maximum("queue"))
    net.measure("count", pg.Count("tock+tick"))
    net.measure("rate", pg.Throughput("0"))
    net.measure("stay", pg.Sojourn(["queue", "idle"], quantile=0.9))
    net.measure("full", pg.Reached("queue >= 5", before="queue == 0"))
    net.measure("when", pg.HittingTime("queue == 0"))
    return net


@pytest.fixture
def load(tmp_path):
    """Read a net from text or bytes."""

    def load(content, **options):
        path = tmp_path / "net.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pg.read(path, **options)

    return load


@pytest.fixture
def dump(tmp_path):
    """Return the text of a net's file."""

    def dump(net, extension="graphml"):
        path = tmp_path / f"written.{extension}"
        pg.write(net, path)
        return path.read_bytes().decode()

    return dump
