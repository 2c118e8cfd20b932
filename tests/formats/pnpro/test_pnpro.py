import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrigsmp as pg
from petrigsmp.formats.constants import evaluate
from petrigsmp.net.expr import as_expr
from tests.formats.builders import SAMPLES, arcs, edited, element, gspn, pnpro, sample
from tests.oracle.strategies import repeatable

PLACE = element("place", name="P", marking=7)
SYMBOLS = element("constant", name="N", consttype="INTEGER", value=7) + element(
    "constant", name="r", consttype="REAL", value=2
)


def transition(type="EXP", **attributes):
    return element("transition", name="T", type=type, **attributes)


def test_a_project():
    expected = pg.Net("café")
    expected.param("N", 3)
    expected.param("lambda", 0.5)
    expected.place("A", "2 * N", position=(45, 75))
    expected.place("B")
    expected.event("go", "Exponential(rate=`lambda`)", inputs="A", outputs="B", servers="N")
    expected.event("back", "Exponential(rate=where(B == 1, 2, min(B, 3)))", inputs="B", outputs="A")
    expected.event(
        "flush",
        pg.Immediate(),
        inputs={"B": "B"},
        outputs={"A": "B"},
        guard="B > 4 and not A == 1",
        priority=2,
        weight=0.25,
    )
    expected.event("wait", "Mixture([(0.3, Deterministic(3)), (0.7, Uniform(1, N))])", inhibitors={"B": 3})
    assert pg.read(SAMPLES / "project.pnpro") == expected


def test_the_spelling_of_early_versions(load):
    text = sample("project.pnpro")
    assert load(text.replace("kind=", "type=").replace("mult=", "multiplicity=")) == load(text)


@pytest.mark.parametrize(
    ("text", "as_rate", "as_count"),
    [
        ("N/2", 3.5, 3),
        ("Fract[N, 2] * 2", 7, 6),
        ("10 + (0 - N) / 2", 6.5, 7),
        ("5 + Mod[-N, 4]", 2, 2),
        ("Round[2.5] + Ceil[N/2] + Floor[r * 0.7]", 8, 8),
        ("Pow[2, 3] - Abs[-1] - 2 * 2", 3, 3),
        ("If[N/2 == 3, 1, 2]", 1, 1),
        ("If[N/2.0 == 3 || False, 1, 2]", 2, 2),
        ("If[!N < 3 && (N > 9 -> False), 1, 2]", 1, 1),
        ("when N == 1 : 5; when #P == 7 : Max[1, 4]; ever 6;", 4, 4),
    ],
)
def test_expressions_are_typed(load, text, as_rate, as_count):
    net = load(pnpro(PLACE, SYMBOLS, transition(delay=text), edges=[("P", "T", "INPUT", text)]))
    values = {"N": 7, "r": 2, "P": 7}
    assert evaluate(net.events["T"].delay.rate, values) == as_rate
    assert evaluate(net.events["T"].inputs["P"], values) == as_count


@pytest.mark.parametrize(
    ("density", "delay"),
    [
        ("I[r]", "Deterministic(r)"),
        ("Uniform[1,5]", "Uniform(1, 5)"),
        ("Fract[1,4] * R[1,5]", "Uniform(1, 5)"),
        ("Triangular[1,5]", "Triangular(1, 3, 5)"),
        ("Erlang[1.5, 4]", "Erlang(4, rate=1.5)"),
        ("Pareto[2, 3]", "Pareto(3, scale=2)"),
        ("r * Exp[-r * x]", "Erlang(1, rate=r)"),
        ("(I[1] + 3 * I[2]) / 4", "Mixture([(0.25, Deterministic(1)), (0.75, Deterministic(2))])"),
        # The integral of x**k exp(-r x) is k! / r**(k + 1).
        (
            "x * Exp[-2*x] + 0.375 * Pow[x,2] * Exp[-x]",
            "Mixture([(0.25, Erlang(2, rate=2)), (0.75, Erlang(3, rate=1))])",
        ),
    ],
)
def test_general_delays(load, density, delay):
    assert str(load(pnpro(SYMBOLS, transition("GEN", delay=density))).events["T"].delay) == delay


def test_a_bare_general_delay_is_fixed_and_says_so(load):
    with pytest.warns(UserWarning, match="2.35 is no density, and is read as a fixed delay"):
        assert load(pnpro(transition("GEN", delay=2.35))).events["T"].delay == pg.Deterministic(2.35)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (transition("GEN", delay="I[1] + I[2]"), "line 4: transition 'T': .*integrates to 2, not 1"),
        (transition("GEN", delay="R[1, 4]"), "integrates to 3"),
        (transition("GEN", delay="2 * x * R[0, 1]"), "cannot be sampled"),
        (transition("GEN", delay="2 * Exp[-x] - 2 * Exp[-2 * x]"), "a negative term"),
        (transition("GEN", delay="Exp[-x * x]"), "cannot be sampled"),
        (transition("GEN", delay="x"), "does not decay"),
        (transition("GEN", delay="I[#P]"), "depends on the marking"),
        (transition("GEN", delay="FN: own(3)"), "another program"),
        (transition("CONT"), "fluid"),
        (element("place", name="Q", type="CONTINUOUS"), "line 4: place 'Q': .*fluid"),
        (element("place", name="Q", domain="C"), "no simple colour class 'C'"),
        (element("place", name="Q", marking="<All>"), "coloured"),
        (transition(delay="Asin[1]"), "'Asin' is not supported"),
        (transition(delay="#Q"), "no place named 'Q'"),
        (transition(delay="2 +"), "ends too soon"),
        (transition("IMM", priority="#P"), "a fixed number is needed"),
        (
            element("constant", name="a", value="b") + element("constant", name="b", value="a"),
            "by way of itself",
        ),
        (element("template", name="K") + transition(delay="K"), r"template 'K': .*params=\{'K': \.\.\.\}"),
    ],
)
@pytest.mark.filterwarnings("ignore:the priority")
def test_refusals_name_the_element(load, node, message):
    with pytest.raises(pg.FormatError, match=message):
        load(pnpro(PLACE, "\n", node))


def test_a_weight_of_0_says_that_it_disables(load):
    with pytest.warns(UserWarning, match="'T' has weight 0 and never fires"):
        assert evaluate(load(pnpro(transition("IMM", weight="0.0"))).events["T"].guard, {}) == 0


def test_constants_cannot_be_made_to_explode(load):
    doubling = [element("constant", name=f"c{i + 1}", value=f"c{i} - c{i}") for i in range(100)]
    with pytest.raises(pg.FormatError, match="terms when it is written out"):
        load(pnpro(element("constant", name="c0", value=1), *doubling))


def test_templates(load):
    text = sample("project.pnpro")
    assignment = element("assignment", varname="N", **{"single-val": 4})
    measured = edited(
        text, "</project>", element("measures", assignment, **{"gspn-name": "café"}) + "</project>"
    )
    with pytest.warns(UserWarning, match="'N' is read as 3.*measures give it 4"):
        assert load(measured).params["N"].value == 3
    assert load(edited(measured, 'last-binding="3"', "")).params["N"].value == 4
    assert load(edited(text, 'last-binding="3"', ""), params={"N": 5}).params["N"].value == 5
    assert str(load(text, params={"twice": 1}).places["A"].tokens) == "twice"
    with pytest.raises(pg.FormatError, match="must be a whole number"):
        load(text, params={"N": 2.5})


def test_several_nets(load):
    text = element("project", gspn(PLACE, name="one") + gspn(name="two") + element("algebra", name="sum"))
    assert list(load(text, name="one").places) == ["P"]
    for name, message in [(None, "name=: 'one', 'two'"), ("twoo", "did you mean 'two'"), ("sum", "composed")]:
        with pytest.raises(pg.FormatError, match=message):
            load(text, name=name)


def test_what_we_write_comes_back(dump, load):
    net = pg.read(SAMPLES / "project.pnpro")
    back = load(dump(net, "pnpro"))
    assert arcs(back) == arcs(net)
    for name, event in net.events.items():
        for field in ("delay", "guard", "servers", "priority", "weight"):
            assert str(getattr(back.events[name], field)) == str(getattr(event, field))
    assert back.places["A"].position == net.places["A"].position


def test_names_that_greatspn_does_not_allow_are_changed_there_and_kept_here(dump, load):
    net = pg.Net()
    net.event("in", pg.Uniform(0, net.param("x", 1e-7)), inputs=net.place("2 places"), guard="`2 places` < 3")
    text = dump(net, "pnpro")
    assert 'value="0.0000001"' in text and ' name="in"' not in text and "#2" not in text
    assert str(load(text).events["in"].guard) == "`2 places` < 3"
    assert load(text).events["in"].delay == net.events["in"].delay


formulas = st.recursive(
    st.sampled_from(["P", "N", "r", "2", "3", "0", "0.5", "-4"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [f"({{}} {op} {{}})" for op in ("+", "-", "*", "/", "//", "%", "<", "==", "and", "or")]
            + ["min({}, {}, 1)", "where({}, {}, 5)", "abs({}) ** -ceil(sin({}))", "(not {}) - floor({})"]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@repeatable(200)
@given(formulas)
@pytest.mark.filterwarnings("error")
def test_a_formula_keeps_its_value_in_a_guard(dump, load, formula):
    values = {"P": 7.0, "N": 2.0, "r": 0.25}
    try:
        value = evaluate(as_expr(formula), values)
    except pg.FormatError:  # a division by 0
        return
    net = pg.Net()
    net.param("r", 0.25)
    net.place("P", net.param("N", 2))
    net.event("T", pg.Immediate(), guard=as_expr(formula) == math.floor(value))
    net.event("U", pg.Immediate(), guard=as_expr(formula) == value)
    back = load(dump(net, "pnpro"))
    assert [evaluate(event.guard, values) for event in back.events.values()] == [value.is_integer(), True]


@pytest.mark.parametrize(
    ("delay", "options", "feature"),
    [
        (pg.Weibull(2, scale=1), {}, r"the delay Weibull\(2, scale=1\)"),
        (pg.Triangular(0, 1, 3), {}, "the delay Triangular"),
        (pg.Hazard("age()"), {}, "the delay Hazard"),
        (pg.Deterministic("p"), {}, "changes in a run"),
        (pg.Deterministic(1), {"memory": "age"}, 'memory="age"'),
        (pg.Deterministic(1), {"speed": 2}, "a speed"),
        (pg.Deterministic(1), {"servers": 2}, "servers"),
        (pg.Deterministic(1), {"priority": 2}, "a priority"),
        (pg.Exponential(rate=1), {"first": pg.Deterministic(1)}, "first"),
        (pg.Exponential(rate="log(2 + p)"), {}, r"log\(\)"),
        (pg.Immediate(), {"weight": 0}, "a weight of 0"),
    ],
)
def test_what_greatspn_cannot_express_is_refused_by_name(dump, delay, options, feature):
    net = pg.Net()
    net.event("e", delay, inputs=net.place("p"), **options)
    with pytest.raises(pg.FormatError, match=f"event 'e': PNPRO cannot express .*{feature}"):
        dump(net, "pnpro")


@pytest.mark.parametrize(
    ("rate", "warnings"),
    [("-2 + 5", 1), ("9 + -2 * 2 - 2", 1), ("(-2) + 5", 0), ("5 + -2", 0), ("If[-1 < 1 + 1, 3, 4]", 0)],
)
def test_a_sign_that_greatspn_extends_over_a_sum_is_named(load, recwarn, rate, warnings):
    load(pnpro(element("transition", name="t", delay=rate, nservers=1)))
    assert ["-(a + b)" in str(warning.message) for warning in recwarn] == [True] * warnings
