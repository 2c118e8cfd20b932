"""Building expressions with Python's operators."""

import copy
import math
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.net.expr import MAX_DEPTH, as_expr

NET = pg.Net()
a, b, c = (NET.place(name) for name in "abc")
k = NET.param("k", 2)

SPELLINGS = [
    (a + b * 2, "a + b * 2"),
    ((a + b) * 2, "(a + b) * 2"),
    (a - (b - c), "a - (b - c)"),
    (1 - a, "1 - a"),
    (1 / a / k, "1 / a / k"),
    (7 // a % 3, "7 // a % 3"),
    (2**a**b, "2 ** a ** b"),
    ((a**b) ** c, "(a ** b) ** c"),
    (-(a**2), "-a ** 2"),
    ((-2) ** a, "(-2) ** a"),
    (+a, "a"),
    (abs(a - b), "abs(a - b)"),
    ((a > 0) & ~b | (c <= 1), "a > 0 and not b or c <= 1"),
    ((a | b) & c, "(a or b) and c"),
    (~(a == b), "not a == b"),
    ((a != 1) == (b >= 2), "(a != 1) == (b >= 2)"),
    (True & a, "1 and a"),
    (a + "b * c", "a + b * c"),
    (np.float64(0.5) * a, "0.5 * a"),
    (np.int64(3) < a, "a > 3"),
    (a == np.True_, "a == 1"),
    (a * Fraction(1, 4), "a * 0.25"),
    (pg.fn.min(a, b, 3), "min(a, b, 3)"),
    (pg.fn.max([a, b]), "max(a, b)"),
    (pg.fn.sum(place for place in (a, b, c)), "a + b + c"),
    (pg.fn.sum([]), "0"),
    (pg.fn.where(a, pg.fn.time(), math.inf), "where(a, time(), math.inf)"),
    (a + pg.Normal(0, k), "a + Normal(0, k)"),
    (2 * pg.Uniform(0, 1), "2 * Uniform(0, 1)"),
    (np.float64(2) * pg.Uniform(0, 1), "2 * Uniform(0, 1)"),
    (-pg.Exponential(mean=a), "-Exponential(mean=a)"),
    (pg.Uniform(0, 1) < 0.3, "Uniform(0, 1) < 0.3"),
    (a == pg.Empirical([1, 2]), "a == Empirical([1, 2])"),
    (pg.Empirical([1, 2]) == a, "a == Empirical([1, 2])"),
]


@pytest.mark.parametrize(("expr", "text"), SPELLINGS, ids=[text for _, text in SPELLINGS])
def test_operators_and_text_are_equivalent(expr, text):
    assert str(expr) == text
    assert as_expr(text).key == expr.key


@pytest.mark.parametrize(
    "misuse",
    [lambda: a > 0 and b > 0, lambda: not a, lambda: 0 < a < 3, lambda: max(a, b), lambda: bool(a == 1)],
)
def test_an_expression_is_no_python_bool(misuse):
    with pytest.raises(pg.NetError, match=r"& and \|"):
        misuse()


def test_math_functions_point_to_ours():
    with pytest.raises(pg.NetError, match=r"pg\.fn\.exp"):
        math.exp(a)


def test_bare_places_compare_by_identity():
    assert a in [k, b, a]
    assert a not in [k, b, None, pg.Net().place("a")]
    assert a != b
    assert [a, b, c].index(c) == 2
    assert {a: 1, b: 2}[b] == 2


@pytest.mark.parametrize("value", [math.nan, None, [1], 1j, Decimal(1), 10**400, pg.Immediate()])
def test_what_is_no_real_number_is_refused(value):
    with pytest.raises(pg.NetError):
        a + value


def test_equality_with_an_odd_number_is_not_quietly_false():
    with pytest.raises(pg.NetError):
        pg.fn.where(a == Decimal(1), 1, 2)


def test_names_are_listed_once_from_left_to_right():
    assert (c * k + pg.fn.min(a, c) + pg.Uniform(0, b)).names == ("c", "k", "a", "b")


def test_chains_with_a_common_start_stay_apart():
    start = a + b
    first, second, twice = start + c, start + k, start + start
    assert list(map(str, (start, first, second, twice))) == [
        "a + b",
        "a + b + c",
        "a + b + k",
        "a + b + (a + b)",
    ]


def test_a_chain_pickles_without_the_terms_of_a_longer_one():
    start = a + b
    _ = start + pg.fn.call(lambda: 1)
    assert str(pickle.loads(pickle.dumps(start)) + c) == "a + b + c"


def test_a_sum_of_100_000_places_is_one_flat_node():
    net = pg.Net()
    places = [net.place(f"p{i}") for i in range(100_000)]
    total = sum(places)
    assert (total.depth, len(total.args)) == (1, 100_000)
    assert pg.fn.sum(places).key == as_expr(str(total)).key == total.key
    net.event("watch", pg.Immediate(), guard=total > 5)
    assert len(net.edges("enabling")) == 100_000
    with pytest.raises(pg.NetError) as error:
        bool(total)
    assert len(str(error.value)) < 400


NESTINGS = [lambda x: x - 1, lambda x: 1 - x, lambda x: -x, lambda x: 2**x, pg.fn.exp, lambda x: ~x]


@pytest.mark.parametrize("nest", [*NESTINGS, lambda x: pg.fn.where(b, 1, x)])
def test_the_deepest_expression_prints_parses_pickles_and_copies(nest):
    expr = a
    for _ in range(MAX_DEPTH):
        expr = nest(expr)
    for twin in (as_expr(str(expr)), pickle.loads(pickle.dumps(expr)), copy.deepcopy(expr)):
        assert twin.key == expr.key
    with pytest.raises(pg.NetError, match="nested more than"):
        nest(expr)


def test_a_tree_that_doubles_at_each_step_is_refused():
    expr = a
    with pytest.raises(pg.NetError, match="terms when it is written out"):
        for _ in range(100):
            expr = expr - expr


def test_call_takes_a_function_and_reads_only_its_arguments():
    assert pg.fn.call(math.hypot, a, "b + 1").names == ("a", "b")
    assert pg.fn.call(math.sin, a).key != pg.fn.call(math.cos, a).key
    with pytest.raises(pg.NetError, match="function first"):
        pg.fn.call(a, b)


def test_a_comparison_without_its_brackets_gets_a_warning():
    net = pg.Net()
    a, b = net.place("a"), net.place("b")
    for slip in (lambda: a >= 2 | b, lambda: b & a > 2, lambda: b & a == 2):
        with pytest.warns(UserWarning, match="takes 2 for a truth value"):
            slip()
    with warnings.catch_warnings(action="error"):
        assert str(((a >= 2) | b) & True) == "(a >= 2 or b) and 1"
        assert str((a & b) + a > 2) == "(a and b) + a > 2"
