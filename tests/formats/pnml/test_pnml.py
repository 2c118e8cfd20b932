import math

import pytest
from scipy import stats

import petrigsmp as pg
from tests.formats.builders import (
    SAMPLES,
    arc,
    arcs,
    edited,
    element,
    labels,
    order,
    pipe_transition,
    place,
    pnml,
    prom_transition,
    sample,
)

pytestmark = pytest.mark.filterwarnings("ignore:the net has no timing", "ignore:pm4py would read")
TRANSITION = element("transition", id="t")


def test_pages_references_and_one_warning_about_timing():
    with pytest.warns(UserWarning, match="no timing.*exponential with rate 1 and one server") as caught:
        net = pg.read(SAMPLES / "standard.pnml")
    assert len(caught) == 1
    expected = pg.Net("pages")
    expected.place("café", 3, position=(20.5, 30))
    expected.place("p2", capacity=4)
    expected.event("t1", "Exponential(rate=1)", inputs={"café": 2}, outputs="p2", label="go")
    expected.event("t2", "Exponential(rate=1)", inhibitors="café", label="go")
    assert net == expected


def test_pipe():
    expected = pg.Net()
    expected.param("mu", 0.5)
    expected.place("café", 3, capacity=5)
    expected.place("P1")
    halved = {"P1": "floor(ceil(café / 2))"}
    expected.event("T0", "Exponential(rate=mu)", inputs="café", outputs=halved, servers=math.inf)
    expected.event("T1", "Exponential(rate=2 * P1 + 5)", inputs="P1")
    expected.event("T2", pg.Immediate(), inhibitors="café", outputs="café", weight=0.25, priority=2)
    assert pg.read(SAMPLES / "pipe.xml") == expected


def test_prom():
    expected = pg.Net("process")
    expected.place("café", 3)
    expected.place("p1")
    expected.event("work", pg.Gamma(2, scale=0.5), inputs="café", outputs="p1", memory="age")
    expected.event("again", pg.Immediate(), inputs="p1", outputs="café", priority=1, weight=0.5)
    assert pg.read(SAMPLES / "prom.pnml") == expected


@pytest.mark.parametrize(
    "spelling",
    [
        arc("p", "t", '<type value="inhibitor"/>' + labels(inscription=2)),
        arc("p", "t", '<type value="inhibition"/>' + labels(inscription=2)),
        arc("p", "t", labels(inscription=2), type="inhibitor"),
        arc("p", "t", labels(inscription=2), type="tapnInhibitor"),
        arc("p", "t", labels(inscription=2, arctype="inhibitor")),
        arc(
            "p",
            "t",
            "<inscription><inhibitor><annotation><multiarc><value><token/></value><value><token/></value>"
            "</multiarc></annotation><condition><expression>True</expression></condition></inhibitor></inscription>",
        ),
    ],
)
def test_spellings_of_an_inhibitor(load, spelling):
    assert arcs(load(pnml(place("p"), TRANSITION, spelling))) == {("t", "inhibitor", "p"): "2"}


def test_a_reset_arc_empties_the_place_before_the_outputs_arrive(load):
    resets = [arc(name, "t", labels(arctype="reset")) for name in "pq"]
    net = load(pnml(place("p", 5), place("q", 5), TRANSITION, *resets, arc("t", "q", labels(inscription=2))))
    assert {name: str(value) for name, value in net.events["t"].assign.items()} == {"p": "0", "q": "2"}


def test_a_woped_subprocess_stands_for_its_transition(load):
    inner = place("p") + place("q") + element("transition", id="step") + arc("p", "step") + arc("step", "q")
    page = element("page", element("net", inner), id="t")
    net = load(pnml(page, place("p", 1), place("q"), TRANSITION, arc("p", "t"), arc("t", "q")))
    assert {name: str(place.tokens) for name, place in net.places.items()} == {"p": "1", "q": "0"}
    assert {name: str(event.guard) for name, event in net.events.items()} == {"t": "0", "step": "None"}


def test_several_nets(load):
    nets = [element("net", place(name), id=name.upper()) for name in "ab"]
    with pytest.warns(UserWarning, match="'A', 'B', read side by side"):
        assert list(load(element("pnml", "".join(nets))).places) == ["a", "b"]
    assert list(load(element("pnml", "".join(nets)), name="B").places) == ["b"]
    with pytest.raises(pg.FormatError, match="pick one with name="):
        load(element("pnml", nets[0] + nets[0]))


@pytest.mark.parametrize(
    ("dialect", "kind", "parameters", "delay"),
    [
        (None, "DETERMINISTIC", "2", pg.Deterministic(2)),
        (None, "NORMAL", "10;2", pg.Normal(10, 2)),
        (None, "UNIFORM", "0;2", pg.Uniform(0, 2)),
        (None, "LOGNORMAL", "1;2", pg.LogNormal(1, 2)),
        (None, "LOGNORMAL", "2;0;1", pg.LogNormal(0, 2)),
        (None, "LOGNORMAL", "2;3;4", stats.lognorm(2, loc=3, scale=4)),
        (None, "GAMMA", "2;3", pg.Gamma(2, scale=3)),
        (None, "GAMMA", "2;1;3", stats.gamma(2, loc=1, scale=3)),
        (None, "BETA", "2;3", stats.beta(2, 3)),
        ("prom", "EXPONENTIAL", "1,5", pg.Exponential(mean=1.5)),
    ],
)
def test_stochastic_blocks(load, dialect, kind, parameters, delay):
    net = load(pnml(prom_transition("t", kind, parameters)), dialect=dialect)
    assert net.events["t"].delay == pg.Net().event("t", delay).delay


def test_what_only_one_tool_writes_tells_the_dialect(load):
    exponential = prom_transition("t", "EXPONENTIAL", 4)
    assert load(pnml(exponential, prom_transition("u", "GAMMA", "2;0;3"))).events["t"].delay.by_mean is False
    assert load(pnml(exponential, prom_transition("u", "GAMMA", "2;3"))).events["t"].delay.by_mean is True
    assert load(pnml(prom_transition("t", "EXPONENTIAL", 4, version="0.1"))).events["t"].delay.by_mean is True


def test_prom_warns_of_transitions_without_timing(load):
    with pytest.warns(UserWarning, match="'t', 'u' have no timing, so they are immediate"):
        net = load(pnml(TRANSITION, prom_transition("u", "DETERMINISTIC", 2, priority=None)), dialect="prom")
    assert net.events["t"].immediate and net.events["u"].immediate


TIMING = [
    (
        element("transition", "<delay><interval><cn>1</cn><cn>2</cn></interval></delay>", id="t"),
        "time interval",
    ),
    (
        element("transition", element("toolspecific", "<time>5</time>", tool="WoPeD"), id="t"),
        "service time of 5",
    ),
    (
        TRANSITION + arc("p", "t", element("toolspecific", "<probability>0.3</probability>", tool="WoPeD")),
        "probability",
    ),
    (element("transition", labels(distribution="normal"), id="t"), "<distribution>"),
    (prom_transition("t", "LOGSPLINE", "1;2;3"), "'LOGSPLINE' is not supported"),
]


@pytest.mark.parametrize(("part", "message"), TIMING)
@pytest.mark.filterwarnings("ignore:the labels")
def test_timing_that_we_cannot_give_is_refused_unless_it_is_left_out(load, part, message):
    with pytest.raises(pg.FormatError, match=rf"line \d+: .*{message}.*untimed"):
        load(pnml(place("p"), part))
    assert load(pnml(place("p"), part), dialect="untimed").events["t"].delay == pg.Exponential(rate=1)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (element("place", labels(hlinitialMarking="1'a"), id="q"), "line 3: place 'q': .*coloured"),
        (
            element(
                "place",
                "<initialMarking><multiset><item><value><object>1</object></value></item></multiset></initialMarking>",
                id="q",
            ),
            "coloured",
        ),
        (TRANSITION + arc("p", "t", "<inscription><variable>x</variable></inscription>"), "coloured"),
        (element("transition", id="t", guard="amount > 5"), "line 3: transition 't': its data guard"),
        (element("transition", labels(type="XOR"), id="t"), "type 'XOR'"),
        (element("place", id="q", initialMarking=2), "attribute initialMarking"),
        (TRANSITION + arc("p", "t", type="transport"), "type 'transport'"),
        (TRANSITION + arc("p", "t", "<inhibitor/>"), "it has <inhibitor>"),
        (TRANSITION + arc("p", "t", isInhibitor="true"), "the attribute isInhibitor"),
        (TRANSITION + arc("p", "t", element("toolspecific", "<role>reset</role>", tool="X")), "says 'reset'"),
        (TRANSITION + element("readArc", source="p", target="t"), "line 4: <readArc>"),
        (TRANSITION + arc("p", "u"), "no place or event with the id 'u'"),
        (place("q", "1.5"), "must be a whole number"),
        (place("q", "1,000"), "two meanings"),
        (place("p"), "its id is already"),
        ('<referencePlace id="a" ref="b"/><referencePlace id="b" ref="a"/>', "circle"),
        ('<referenceTransition id="a" ref="p"/>', "which is no transition"),
        (pipe_transition("t", timed=True, infiniteServer=True), "no input arc"),
        (pipe_transition("t", timed=True, rate="time()"), "one of PIPE's expressions"),
        (pipe_transition("t", timed=True, rate="#(q)"), "names no place"),
        (pipe_transition("t", timed="maybe"), "true or false"),
        (prom_transition("t", "GAMMA", "2;-1;3"), "cannot be negative"),
    ],
)
def test_refusals_name_the_element(load, part, message):
    with pytest.raises(pg.FormatError, match=message):
        load(pnml(place("p"), part))


def test_preselection_is_refused(load):
    with pytest.raises(pg.FormatError, match=r"line 4: .*'global preselection'"):
        load(edited(sample("prom.pnml"), "race (age memory)", "global preselection"))


def test_an_unknown_label_is_named(load):
    with pytest.warns(UserWarning, match="'cost', 'toolspecific X' are not read"):
        load(pnml(element("place", labels(cost=3) + element("toolspecific", "<a/>", tool="X"), id="p")))


@pytest.fixture
def timed():
    net = pg.Net(" a <net>")
    net.param("n", 2)
    net.place("page", "n + 1", capacity="2 * n", position=(0.1, 3))
    net.place('<b>"x" & \\N', 1, capacity=9, label="odd")
    net.place(" arc1\n")
    net.place("arc1")
    net.event(
        "work",
        "Weibull(2, scale=1 + page)",
        inputs={"page": "n"},
        outputs={"arc1": 3},
        speed="page",
        tests={'<b>"x" & \\N': 1},
        servers=math.inf,
        memory="age",
        on_change="keep",
        label="",
    )
    net.event("wear", pg.Hazard("age()"), inhibitors={" arc1\n": 2}, tests="arc1", outputs="arc1")
    net.event("pick", pg.Immediate(), inputs="arc1", outputs="page", priority=2, weight="page / 2")
    net.measure("rate", pg.Throughput("work"))
    return net


def test_our_pnml_comes_back(timed, dump, load):
    assert load(dump(timed, "pnml")) == timed
    assert order(load(dump(timed, "pnml"))) == order(timed)
    assert load(dump(pg.Net(), "pnml")) == pg.Net()


def test_an_edit_of_our_pnml_takes_effect_or_is_reported(timed, dump, load):
    text = dump(timed, "pnml")
    assert (
        arcs(load(edited(text, "<inscription><text>3", "<inscription><text>4")))["work", "output", "arc1"]
        == "4"
    )
    with pytest.raises(pg.FormatError, match=r"tokens is 4 in the standard label, but n \+ 1 = 3"):
        load(edited(text, "<initialMarking><text>3", "<initialMarking><text>4"))
    with pytest.raises(pg.FormatError, match="version 3"):
        load(text.replace('version="1"', 'version="3"'))


def test_pm4py_opens_our_pnml(timed, tmp_path):
    pm4py = pytest.importorskip("pm4py")
    pg.write(timed, tmp_path / "net.pnml")
    net, marking, _ = pm4py.read_pnml(str(tmp_path / "net.pnml"), auto_guess_final_marking=True)
    assert (len(net.places), sorted(marking.values())) == (4, [1, 3])
    assert {transition.label for transition in net.transitions} == {"work", "wear", "pick"}
    assert sorted(arc.weight for arc in net.arcs) == [1] * 7 + [2, 2, 3]
    assert [arc.weight for arc in net.arcs if arc.properties.get("arctype") == "inhibitor"] == [2]


@pytest.mark.parametrize("extension", ["pnml", "pnpro"])
@pytest.mark.parametrize(
    ("add", "feature"),
    [
        (lambda net: net.place("x", real=True), "place 'x': .* a real place"),
        (lambda net: net.flow(net.place("x", real=True), 1), "a flow"),
        (lambda net: net.place("x", pg.Empirical([1, 2])), "a random initial marking"),
        (lambda net: net.joint(["a", "b"]), r"event 'a\+b': .* a joint"),
        (lambda net: net.event("c", pg.Immediate(), assign={"p": 1}), "assign"),
        (lambda net: net.event("c", pg.Decision(), cases=[pg.Case(1), pg.Case(2)]), "cases"),
        (lambda net: net.event("c", pg.Immediate(), outputs={"p": pg.Empirical([1, 2])}), "the multiplicity"),
        (lambda net: net.event("c", pg.Exponential(rate=pg.fn.call(abs, 1))), "Python function"),
    ],
)
def test_what_only_graphml_can_hold_is_refused_by_name(dump, extension, add, feature):
    net = pg.Net()
    net.place("p")
    for name in "ab":
        net.event(name, pg.Deterministic(1))
    add(net)
    with pytest.raises(pg.FormatError, match=feature):
        dump(net, extension)


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({"guard": "p < 2"}, "a guard"),
        ({"inputs": {"p": "p"}}, "depends on the marking"),
        ({"inputs": "p", "tests": {"p": 2}}, "both a test and an input"),
    ],
)
def test_what_other_tools_would_not_see_is_refused(dump, options, feature):
    net = pg.Net()
    net.place("p")
    net.event("e", pg.Immediate(), **options)
    with pytest.raises(pg.FormatError, match=f"event 'e': PNML cannot express .*{feature}"):
        dump(net, "pnml")


@pytest.mark.filterwarnings("ignore:the net has no timing")
def test_plain_tokens_in_an_untyped_place_of_snakes(load):
    item = "<item><value><token/></value><multiplicity> 3 </multiplicity></item>"
    inside = f'<type domain="universal"/><initialMarking><multiset>{item}</multiset></initialMarking>'
    assert str(load(pnml(element("place", inside, id="p"))).places["p"].tokens) == "3"


@pytest.mark.parametrize(
    "block",
    [
        element("toolspecific", tool="X", type="inhibitor"),
        element("toolspecific", tool="X", inhibitor="true"),
        element("toolspecific", "reset", tool="X"),
    ],
)
def test_an_arc_that_an_unknown_block_marks_is_refused(load, block):
    with pytest.raises(pg.FormatError, match="block for the tool 'X' says"):
        load(pnml(place("p"), TRANSITION, arc("p", "t", block)))


def test_a_rate_is_not_made_a_weight_in_silence(load):
    with pytest.warns(UserWarning, match="so all are immediate"):
        load(pnml(element("transition", labels(rate=2), id="t")))


def test_storm_needs_timed(load):
    with pytest.warns(UserWarning, match="Storm refuses 't', which"):
        load(pnml(pipe_transition("t", rate=2), pipe_transition("u", timed=True)), dialect="storm")
