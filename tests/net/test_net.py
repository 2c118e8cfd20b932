"""Building, comparing, copying and pickling nets, and the mistakes that are refused."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg

TICK = pg.Deterministic(1)
COIN = pg.Discrete([0, 1], [0.5, 0.5])


def shop(**changes):
    net = pg.Net("shop")
    net.param("rate", 2)
    net.place("queue", 1)
    net.place("shelf", capacity=3)
    net.place("cash", 0.5, real=True)
    net.event("open", pg.Immediate(), inputs="shelf")
    net.event("serve", **{"delay": TICK, "inputs": "queue"} | changes)
    return net


def multiplicities(arcs):
    return {name: str(count) for name, count in arcs.items()}


def test_arcs_take_a_place_a_list_or_a_mapping():
    net = shop()
    queue, shelf = net.places["queue"], net.places["shelf"]
    event = net.event(
        "e",
        TICK,
        inputs=[queue, "queue", shelf],
        outputs={queue: "rate", "queue": 1, "cash": 0.25},
        tests=shelf,
        inhibitors=iter(["cash"]),
    )
    assert multiplicities(event.inputs) == {"queue": "2", "shelf": "1"}
    assert multiplicities(event.outputs) == {"queue": "rate + 1", "cash": "0.25"}
    assert multiplicities(event.tests) == {"shelf": "1"}
    assert multiplicities(event.inhibitors) == {"cash": "1"}


def test_a_string_is_a_name_in_an_arc_and_is_parsed_in_an_expression():
    net = pg.Net()
    for name in ("a", "b", "a-b"):
        net.place(name)
    event = net.event("e", TICK, inputs="a-b", guard="a-b", speed="`a-b`")
    assert (list(event.inputs), event.guard.names, event.speed.names) == (["a-b"], ("a", "b"), ("a-b",))


def test_parts_are_read_only_and_in_order_of_creation():
    net = shop()
    assert list(net.places) == ["queue", "shelf", "cash"]
    with pytest.raises(TypeError):
        net.places["x"] = None
    with pytest.raises(TypeError):
        net.events["serve"].inputs["shelf"] = 1
    with pytest.raises(AttributeError):
        net.places["queue"].tokens = 2


@pytest.mark.parametrize("twin", [lambda net: net, copy.copy, lambda net: pickle.loads(pickle.dumps(net))])
def test_a_look_up_suggests_the_nearest_name(twin):
    net = twin(shop())
    with pytest.raises(KeyError, match="no place named 'qeue'; did you mean 'queue'"):
        net.places["qeue"]
    assert net.places.get("qeue") is None


def test_the_arguments_are_not_kept_by_reference():
    outputs, assign = {"queue": 1}, {"cash": 1}
    net = shop(outputs=outputs, cases=[pg.Case(1, outputs=outputs, assign=assign)])
    outputs["queue"] = assign["cash"] = 2
    assert net == shop(outputs="queue", cases=[pg.Case(1, outputs="queue", assign={"cash": 1})])


@pytest.mark.parametrize("servers", [math.inf, np.inf, np.float32("inf"), "inf", "math.inf"])
def test_infinite_servers(servers):
    assert shop(servers=servers).events["serve"].servers.value == math.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "qeue"}, "inputs: there is no place named 'qeue'; did you mean 'queue'"),
        ({"assign": {"csh": 1}}, "assign: .*did you mean 'cash'"),
        ({"guard": "rat > 1"}, "guard: .*did you mean 'rate'"),
        ({"cases": [pg.Case(1, outputs="shelv")]}, "did you mean 'shelf'"),
        ({"memory": "aged"}, "did you mean 'age'"),
        ({"on_change": "Keep"}, "did you mean 'keep'"),
        ({"outputs": "rate"}, "'rate' is a parameter, not a place"),
        ({"guard": "open"}, "'open' is an event"),
        ({"inputs": pg.Net().place("queue")}, "another net"),
        ({"speed": pg.Net().param("rate", 1)}, "another net"),
        ({"inputs": 3}, "takes a place, a list"),
        ({"inputs": [("queue", 2)]}, "expected a place"),
        ({"inputs": {"queue": -1}}, "whole number"),
        ({"outputs": {"queue": 0.5}}, "whole number"),
        ({"outputs": {"queue": 2**53}}, "whole number"),
        ({"outputs": {"queue": pg.Uniform(0, 3)}}, "is continuous"),
        ({"assign": {"queue": stats.expon()}}, "is continuous"),
        ({"assign": {"queue": -1}}, "whole number"),
        ({"assign": {"cash": math.inf}}, "finite"),
        ({"assign": ["queue"]}, "assign takes"),
        ({"speed": -1}, "speed must be"),
        ({"weight": math.inf}, "weight must be"),
        ({"servers": 1.5}, "servers must be"),
        ({"priority": 0.5}, "whole number"),
        ({"priority": "rate"}, "priority"),
        ({"label": 3}, "label must be text"),
        ({"position": (1, 2, 3)}, "position must be"),
        ({"cases": [pg.Case(0), pg.Case(0)]}, "sum to 0"),
        ({"cases": [pg.Case(-1)]}, "weight must be"),
        ({"cases": [0.5]}, "list of Case"),
        ({"first": pg.Immediate()}, "first must be a distribution"),
        ({"delay": pg.Immediate(), "speed": 2}, "Immediate takes no speed"),
        ({"delay": pg.Immediate(), "servers": 2}, "Immediate takes no servers"),
        ({"delay": pg.Immediate(), "memory": "age"}, "Immediate takes no memory"),
        ({"delay": pg.Immediate(), "first": TICK}, "Immediate takes no first"),
        ({"guard": "time() > 3"}, "would go stale"),
        ({"speed": "time()"}, "would go stale"),
        ({"inputs": {"cash": "time()"}}, "would go stale"),
        ({"delay": "Exponential(rate=time())"}, 'Hazard.*on_change="keep"'),
        ({"delay": "Hazard(1, time())"}, "would go stale"),
        ({"assign": {"cash": "age()"}}, "only by the rate of a Hazard"),
        ({"guard": COIN}, "fresh draw"),
        ({"inputs": {"queue": COIN}}, "fresh draw"),
        ({"delay": pg.Deterministic(COIN)}, "fresh draw"),
        ({"outputs": {"shelf": COIN}}, "'shelf' has a capacity"),
        ({"assign": {"shelf": "floor(time())"}}, "'shelf' has a capacity"),
        ({"cases": [pg.Case(1), pg.Case(0, outputs={"shelf": COIN})]}, "'shelf' has a capacity"),
    ],
)
def test_a_mistake_in_an_event_names_it_and_leaves_the_net_as_it_was(options, message):
    net = shop()
    with pytest.raises(pg.NetError, match=f"^event 'wrong': .*{message}"):
        net.event("wrong", **{"delay": TICK} | options)
    assert net == shop()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda net: net.place(""), "not empty"),
        (lambda net: net.place(3), "must be text"),
        (lambda net: net.place("serve"), "already has an event"),
        (lambda net: net.param("queue", 1), "already has a place"),
        (lambda net: net.event("rate", TICK), "already has a parameter"),
        (lambda net: net.param("k", math.nan), "parameter 'k'"),
        (lambda net: net.param("k", "2"), "expected a number"),
        (lambda net: net.place("p", -1), "place 'p': tokens must be a whole number"),
        (lambda net: net.place("p", 0.5), "whole number"),
        (lambda net: net.place("p", 2**53), "whole number"),
        (lambda net: net.place("p", math.inf, real=True), "finite"),
        (lambda net: net.place("p", "queue"), "not the place 'queue'"),
        (lambda net: net.place("p", pg.Uniform(0, 1)), "real=True"),
        (lambda net: net.place("p", 3, capacity=2), "more than its capacity"),
        (lambda net: net.place("p", capacity=COIN), "fresh draw"),
        (lambda net: net.measure("m", pg.Count("serv")), "measure 'm': .*did you mean 'serve'"),
        (lambda net: net.measure("m", "queue +"), "measure 'm': cannot read"),
        (lambda net: net.measure("m", "time()"), "would go stale"),
        (lambda net: net.measure("m", pg.Sojourn("cash")), "real place"),
        (lambda net: net.joint(["serve"]), "two or more"),
        (lambda net: net.joint(["serve", "serve"]), "two or more"),
        (lambda net: net.joint(["serve", "opn"]), "did you mean 'open'"),
        (lambda net: net.joint(["serve", "open"]), "all immediate or all timed"),
        (lambda net: net.flow("queue", 1), "needs a real place"),
    ],
)
def test_other_mistakes_leave_the_net_as_it_was(mistake, message):
    net = shop()
    with pytest.raises(pg.NetError, match=message):
        mistake(net)
    assert net == shop()


def test_a_flow_is_refused_if_an_event_would_go_stale():
    net = shop(guard="cash > 1")
    with pytest.raises(pg.NetError, match=r"event 'serve'.*'cash' flows"):
        net.flow("cash", 1)
    assert not net.flows


VARIANTS = [
    {},
    {"delay": pg.Deterministic(2)},
    {"inputs": {"queue": 2}},
    *({role: "shelf"} for role in ("inputs", "outputs", "tests", "inhibitors")),
    *({role: "rate"} for role in ("guard", "speed", "servers", "weight", "label")),
    {"guard": pg.fn.call(math.sqrt, "queue")},
    {"assign": {"cash": "time()"}},
    {"assign": {"cash": stats.norm(1, 2)}},
    {"cases": [pg.Case(1), pg.Case(2)]},
    {"cases": [pg.Case(2), pg.Case(1)]},
    {"cases": [pg.Case(2, outputs="shelf"), pg.Case(1)]},
    {"cases": [pg.Case(2, assign={"shelf": 1}), pg.Case(1)]},
    {"memory": "age"},
    {"on_change": "keep"},
    {"first": TICK},
    {"priority": 1},
    {"position": (0, 0)},
]


def test_equality_sees_every_argument():
    nets = [shop(**options) for options in VARIANTS]
    for options, net in zip(VARIANTS, nets, strict=True):
        assert net == shop(**options) == pickle.loads(pickle.dumps(net)) == copy.deepcopy(net)
        assert nets.count(net) == 1


def test_equality_ignores_the_order_of_creation():
    def build(order):
        net = pg.Net()
        places = [net.place(name) for name in order]
        net.event("e", TICK, inputs=places)
        return net

    assert build("ab") == build("ba") != build("ac")


@pytest.mark.parametrize("twin", [copy.copy, copy.deepcopy, lambda net: pickle.loads(pickle.dumps(net))])
@pytest.mark.parametrize(
    "grow",
    [
        lambda net: net.place("p"),
        lambda net: net.param("k", 1),
        lambda net: net.event("e", TICK, inputs=net.places["queue"]),
        lambda net: net.measure("m", "queue"),
        lambda net: net.flow("cash", 1),
    ],
)
def test_a_copy_grows_apart(twin, grow):
    net = shop()
    grown = twin(net)
    grow(grown)
    assert grown != net == shop()


def test_a_flow_checks_just_the_events_that_use_its_place(monkeypatch):
    net = pg.Net()
    levels = [net.place(f"x{i}", real=True) for i in range(50)]
    for level in levels[:25]:
        net.event(f"reset {level}", pg.Crossing(level >= 1), assign={level: 0})
    net.joint(["reset x0", "reset x1"], assign={"x0": "x1"})
    checked, add_like = [], pg.Net._add_like
    monkeypatch.setattr(pg.Net, "_add_like", lambda net, event: checked.append(add_like(net, event).name))
    for level in levels[:48]:
        net.flow(level, 1)
    assert sorted(checked) == sorted(net.events)
    net.event("guarded", pg.Immediate(), guard="x48 > 1")
    net.event("takes", pg.Immediate(), inputs="x49")
    for twin in (net, net.copy(), pickle.loads(pickle.dumps(net))):
        for place, event in (("x48", "guarded"), ("x49", "takes")):
            with pytest.raises(pg.NetError, match=f"'{event}'.*'{place}' flows"):
                twin.flow(place, 1)
        assert len(twin.flows) == 48
