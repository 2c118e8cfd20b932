"""The engine's value of an expression against the oracle's, wherever the expression stands."""

import math

from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import petrigsmp as pg
from petrigsmp.net.expr import as_expr
from tests.oracle import repeatable
from tests.oracle.values import BINARY, UNARY, evaluate

INFIX = [op for op in BINARY if op not in ("min", "max")] + ["and", "or"]
FUNCTIONS = [op for op in UNARY if op not in ("neg", "not")]
texts = st.recursive(
    st.sampled_from(["n", "x", "k", "0", "1", "2", "-3", "0.5"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from(INFIX), inner)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "-", "not "]), inner)
        | st.builds(
            "{}({}, {}, {})".format, st.sampled_from(["min", "max", "sum", "where"]), inner, inner, inner
        )
    ),
    max_leaves=8,
)
reals = st.sampled_from([0, 0.1, -0.75, 2, -7, 5.5])


@repeatable(300)
@given(texts, st.integers(0, 5), reals, reals)
def test_an_expression_has_the_value_that_python_gives_it(text, n, x, k):
    try:
        expected = evaluate(as_expr(text), {"n": n, "x": x, "k": k})
    except (ArithmeticError, ValueError):
        expected = math.nan
    assume(abs(expected) < 1e100)
    net = pg.Net()
    net.param("k", 9)
    net.place("n", n)
    net.place("x", x, real=True)
    net.event("copy", pg.Deterministic(1), assign={net.place("y", real=True): text})
    net.event("guarded", pg.Deterministic(1), guard=text)
    run = pg.simulate(net, {"mean": text}, until=1, params={"k": k}, times=[0], observe={"seen": text})
    assert [run.marking["y"], run["mean"], run.samples["seen"][0]] == approx([expected] * 3, rel=1e-12)
    assert run.count("guarded") == (expected != 0)


def test_a_guard_and_a_measure_over_100_000_places():
    net = pg.Net()
    total = sum(net.place(f"p{index}", 1) for index in range(100_000))
    net.event("add", pg.Deterministic(1), outputs="p7", guard=total < 100_002)
    assert pg.simulate(net, {"total": total}, until=4)["total"] == 100_001.25
