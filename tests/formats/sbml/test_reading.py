import math
import sys
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.net.arithmetic import value_of
from tests.formats.sbml.models import event, function, model, param, reaction, rule, species, start, tag
from tests.formats.sbml.models import math as mathml

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLE = Path(__file__).parents[1] / "samples" / "enzyme.sbml"
AB = species("A", 7), species("B", 5)


def rates(net, **marking):
    known = {name: param.value for name, param in net.params.items()}
    known |= {name: value_of(place.tokens, known) for name, place in net.places.items()} | marking
    return {name: value_of(x.delay.rate, known) for name, x in net.events.items() if hasattr(x.delay, "rate")}


def test_a_level_2_file():
    net = pg.read(SAMPLE)
    assert (net.name, net.places["S"].label) == ("Enzyme", "substrate")
    assert rates(net) == pytest.approx(
        {"bind": 2 * 0.01 * 10 * 50, "release": 0, "convert": 0, "feed": 2 * 1.5}
    )
    assert net.events["feed"].outputs["S"].value == 2


def test_concentrations_follow_the_compartment(load):
    a = species("A", initialConcentration=3, hasOnlySubstanceUnits=False)
    b = species("B", initialConcentration=2.5)
    net = load(model(a, b, reaction("r", {"A": 1, "B": 1}, {}, "cell * A * B"), size=4))
    assert rates(net) == {"r": 4 * 3 * 10}
    assert dict(pg.simulate(net, until=0, params={"cell": 40}).marking) == {"A": 120, "B": 100}


def test_local_parameters_hide_others_and_keep_their_ids_where_they_can(load):
    first, second = (
        reaction("r", {"A": 1}, {}, "k * B * A", k=2, B=3),
        reaction("s", {}, {"B": 1}, "k * c", c=5),
    )
    net = load(model(*AB, param("k", 10), first, second), params={"r.k": 4})
    assert set(net.params) == {"cell", "k", "r.k", "r.B", "c"}
    assert rates(net) == {"r": 4 * 3 * 7, "s": 50}


def test_functions_rules_and_initial_assignments(load):
    text = model(
        function("f", "B, A, B - 2 * A"),
        species("A", 1),
        species("B"),
        species("both", hasOnlySubstanceUnits=False),
        *[param("n", 4), param("k", 99), param("unused")],
        *[start("A", "2 * B"), start("B", "n + time"), start("k", "A / 16")],
        rule("both", "(A + B) / cell"),
        reaction("r", {"A": 1}, {}, "k * A * f(both, 1)"),
        reaction("s", {}, {"B": 1}, "2 * r"),
        size=2,
    )
    net = load(text)
    assert rates(net) == {"r": 16, "s": 32}
    assert rates(load(text, params={"k": 1}))["r"] == 32
    run = pg.simulate(net, {"total": pg.Final("both"), "k": pg.Final("k")}, until=0, params={"n": 8})
    assert (run["total"], run["k"]) == (24, 1)
    assert list(net.measures) == ["A", "B", "both"]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8) + log10(100) + ln(exponentiale)", 6),
        ("root(3, 27) + sqrt(A + 9) + A^2 + pow(2, -1)", 56.5),
        ("piecewise(1, A < B, 2, 4 < B < 6 && !false, 3)", 2),
        ("piecewise(1, xor(A > 1, B > 1), 3) + factorial(3) + ceil(0.2) + floor(1.8) + abs(-2)", 13),
        ("tanh(1) + sinh(1) * cosh(2) + tan(pi / 4)", math.tanh(1) + math.sinh(1) * math.cosh(2) + 1),
        ("avogadro * 1.5e-23", 9.033212685),
        (" + ".join(["A"] * 2000), 14000),
    ],
    ids=range(7),
)
def test_mathml(load, formula, value):
    assert rates(load(model(*AB, reaction("r", {}, {"A": 1}, formula))))["r"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("law", "forward", "reverse"),
    [
        ("2 * A * (A - 1) - 3 * B", 84, 15),
        ("cell * (A * (A - 1) - 3 * B) / (1 + A)", 42 / 8, 15 / 8),
        ("-3 * B + A * (A - 1)", 42, 15),
        ("(3 - cell) * (A * (A - 1) + -1 * B)", 84, 10),
        ("(cell - 3) * (B - A * (A - 1))", 84, 10),
    ],
)
def test_a_reversible_reaction_is_split(load, law, forward, reverse):
    with pytest.warns(UserWarning, match="reversible reactions are split.*'r'"):
        net = load(model(*AB, reaction("r", {"A": 2}, {"B": 1}, law, reversible=True)))
    assert rates(net) == {"r": forward, "r_reverse": reverse}
    assert (list(net.events["r_reverse"].inputs), net.events["r_reverse"].outputs["A"].value) == (["B"], 2)


def test_a_difference_that_is_no_reverse_rate_is_not_split(load):
    assert rates(load(model(*AB, reaction("r", {"A": 2}, {}, "A * (A - 1) / 2", reversible=True)))) == {
        "r": 21
    }
    with pytest.warns(UserWarning, match="only run forward"):
        net = load(model(*AB, reaction("r", {"A": 1}, {"B": 1}, "A * (10 - B)^1.5", reversible=True)))
    assert list(net.events) == ["r"]


@pytest.mark.parametrize(("taken", "law"), [(1, "3"), (1, "A + 1"), (2, "A^2"), (1, "B")])
def test_a_law_that_is_positive_without_its_reactants_gets_a_warning(load, taken, law):
    with pytest.warns(UserWarning, match="'r' without 'A'"):
        net = load(model(*AB, reaction("r", {"A": taken}, {}, law)))
    assert pg.simulate(net, seed=1).marking["A"] == 7 % taken


def test_catalysts_and_boundary_species_add_no_condition(load):
    parts = species("E", 0), species("S", 0.5, boundaryCondition=True), species("P", 0)
    net = load(model(*parts, reaction("r", {"E": 1, "S": 1}, {"E": 1, "P": 1}, "S")))
    assert dict(pg.simulate(net, max_firings=3, seed=1).marking) == {"E": 0, "S": 0.5, "P": 3}


def test_a_law_may_read_the_time(load):
    steps = reaction("r", {}, {"A": 1}, "piecewise(1000, 2 * time - 2 > 0 && time < 3, 0)")
    net = load(model(*AB, steps))
    times = pg.simulate(net, until=5, seed=1, trace=True).trace
    fired = [time for time, name in zip(times.times, times.events, strict=True) if name == "r"]
    assert 1 < fired[0] < 1.02 and 2.98 < fired[-1] < 3


@pytest.mark.parametrize(
    ("law", "integral"),
    [
        ("2 * time", 25),
        ("(5 - time) * time / cell", 125 / 6),
        ("10 * exp(-time / 2)", 20 * (1 - math.exp(-2.5))),
        ("10 * exp(-(time - 2.5)^2)", 10 * math.sqrt(math.pi) * math.erf(2.5)),
        ("B * (1 + sin(time))", 5 * (6 - math.cos(5))),
        ("4 * time^3 / (1 + time^4)", math.log(626)),
        ("piecewise(time, time < 2, 2)", 8),
    ],
)
def test_a_law_that_varies_in_time_is_thinned(load, law, integral):
    net = load(model(*AB, reaction("r", {}, {"A": 1}, law)))
    assert net.events["r"].delay.bound is not None
    count = pg.replicate(net, {"count": pg.Count("r")}, until=5, n=2000, seed=1)["count"]
    assert abs(count.value - integral) < 4 * math.sqrt(integral / 2000)


def test_amounts_that_are_not_whole(load):
    text = model(species("A", 2.6), reaction("r", {"A": 1}, {}, "A / (1 + A)"))
    with pytest.warns(UserWarning, match="rounded to whole molecules: 'A' from 2.6 to 3"):
        assert rates(load(text)) == {"r": 0.75}
    net = load(text, params={"molecules_per_unit": 100})
    assert pg.simulate(net, until=0).marking["A"] == 260
    assert rates(net)["r"] == pytest.approx(100 * 2.6 / 3.6)


def test_amounts_in_moles(load):
    def text(amount):
        return model(species("A", amount), reaction("r", {"A": 1}, {}, "2 * A"), substanceUnits="mole")

    with (
        pytest.warns(UserWarning, match="converted to molecules"),
        pytest.warns(UserWarning, match="rounded"),
    ):
        assert rates(load(text(1e-21)))["r"] == pytest.approx(2 * 602)
    with pytest.warns(UserWarning, match="each unit is read as one molecule"):
        assert rates(load(text(50))) == {"r": 100}


def test_constraints_get_a_warning(load):
    with pytest.warns(UserWarning, match="constraints are not checked"):
        load(model(*AB, tag("constraint", mathml("A > 0"))))


def making(law):
    return reaction("r", {}, {"A": 1}, law)


DRAW = (
    '<annotation><distribution xmlns="http://sbml.org/annotations/distribution" definition="x"/></annotation>'
)
DOUBLING = [function("f0", "x, x"), *[function(f"f{k + 1}", f"x, f{k}(f{k}(x))") for k in range(40)]]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([rule("A", "1", "rateRule")], r"line \d+: rateRule 'A': a rate rule"),
        ([tag("algebraicRule", mathml("A - B"))], "an algebraic rule"),
        ([reaction("r", {"A": 1}, {}, "A", fast=True)], r"line \d+: reaction 'r': a fast reaction"),
        ([reaction("r", {"A": 1}, {}, None)], "no kinetic law"),
        ([reaction("r", {"A": 0.5}, {}, "A")], "stoichiometry of 'A' is 0.5"),
        ([reaction("r", {"A": 1}, {"B": 1}, "ln(A / B)", reversible=True)], "no difference"),
        (
            [reaction("r", {"C": 1}, {}, "C"), species("C", 1, conversionFactor="k"), param("k", 2)],
            "conversionFactor",
        ),
        ([making("delay(A, 1)")], "csymbol delay"),
        ([making("arcsin(A)")], "arcsin is not supported"),
        ([making("floor(time)")], "jumps in time"),
        ([making("k"), param("k")], "'k' has no value"),
        ([making("Bb")], "did you mean 'B'"),
        ([making("f(1)"), function("f", "x, f(x)")], "calls itself"),
        ([making("f(1)"), function("f", "x, x", DRAW)], "random draw"),
        ([making("f40(1)"), *DOUBLING], "limit of"),
        ([param("x"), param("y"), rule("x", "y"), rule("y", "x")], "by way of itself"),
        ([making("1"), rule("A", "B")], "has a rule"),
        ([species("C")], "species 'C': it has no initial amount"),
        ([species("C", 1e20), reaction("r", {"C": 1}, {}, "C")], "not a count"),
        ([param("A", 1)], "same id"),
        ([species("C", "many")], r"line \d+: it is not valid SBML"),
        ([event("e", "sin(time) > 0", A=1)], "event 'e': a trigger can read the time only"),
        ([event("e", "A > 0", priority="B", A=1)], "priority"),
        (
            [species("C", 1, hasOnlySubstanceUnits=False), event("e", "A > 0", C=1, cell=2)],
            "size of its compartment",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_supported_is_refused_by_name(load, parts, message):
    with pytest.raises(pg.FormatError, match=message):
        load(model(*AB, *parts))


def test_packages(load):
    def using(package, required):
        space = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
        return model(*AB).replace("<sbml ", f'<sbml xmlns:p="{space}" p:required="{required}" ')

    assert list(load(using("layout", "false")).places) == ["A", "B"]
    with pytest.raises(pg.FormatError, match="package 'comp'"):
        load(using("comp", "true"))


@pytest.mark.parametrize(
    ("right", "wrong"), [('version="4"', 'version="3"'), ('version="4"', ""), ("sbml.org", "x")]
)
def test_a_namespace_that_does_not_fit_the_level_is_refused(load, right, wrong):
    with pytest.raises(pg.FormatError, match="line 2: SBML level '2' version"):
        load(SAMPLE.read_text().replace(right, wrong))


def test_entities_and_unknown_parameters_are_refused(load):
    with pytest.raises(pg.FormatError, match="entity"):
        load('<!DOCTYPE sbml [<!ENTITY a "b">]>' + model(*AB))
    with pytest.raises(pg.FormatError, match="no parameter named 'cel'; did you mean 'cell'"):
        load(model(*AB), params={"cel": 2})


def test_without_libsbml_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(pg.FormatError, match=r"pip install .petrigsmp\[sbml\]"):
        pg.read(SAMPLE)


def test_a_stoichiometry_may_be_a_fraction_or_a_formula(load):
    def feeding(count):
        return load(SAMPLE.read_text().replace("<cn> 2 </cn>", count)).events["feed"].outputs["S"]

    assert feeding('<cn type="rational">6<sep/>2</cn>').value == 3
    assert str(feeding("<ci>dose</ci>")) == "dose"
    with pytest.raises(pg.FormatError, match=r"stoichiometry of 'S' is 0\.5"):
        feeding('<cn type="rational">1<sep/>2</cn>')


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_level_2_event_takes_its_values_when_it_is_triggered(load, version):
    text = SAMPLE.read_text().replace('<cn type="integer"> 0 </cn>', "<ci>P</ci>")
    net = load(text.replace("version4", f"version{version}").replace('version="4"', f'version="{version}"'))
    assert str(net.events["harvest"].assign["P"]) != "P" and net.places["harvest_pending"].holds is not None


def test_numbers_are_read_whole_or_refused(load):
    def rate(number):
        return rates(load(model(*AB, making("7")).replace('<cn type="integer"> 7 </cn>', number)))["r"]

    assert rate('<cn type="integer">60000000000</cn>') == 6e10
    assert rate('<cn type="e-notation">1.1<sep/>-7</cn>') == 1.1e-7
    for number in ("<cn>0,5</cn>", "<cn/>", '<cn type="rational">1<sep/>0</cn>'):
        with pytest.raises(pg.FormatError, match=r"line \d+: .* is not a finite number"):
            rate(number)
