"""Expressions, delays and measures as text."""

import ast
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrigsmp as pg
from petrigsmp.net.expr import Const, Name, as_expr
from petrigsmp.net.syntax.parser import parse_delay, parse_expr, parse_measure

repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=200)

BINARY = [
    getattr(operator, name)
    for name in "add sub mul truediv floordiv mod pow and_ or_ lt le gt ge eq ne".split()  # noqa: SIM905
]
UNARY = [operator.neg, operator.invert, abs, pg.fn.floor, pg.fn.log, pg.fn.cos]
AWKWARD = ["`", "a`b", "if", "True", "math.inf", "min", "1", "a b", " ", "\n", "\ufb01", "e\u0301", "\u00b2"]
names = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)
expressions = st.recursive(
    names.map(Name) | st.floats(allow_nan=False).map(as_expr) | st.just(pg.fn.time()),
    lambda inner: (
        st.builds(lambda op, x, y: op(x, y), st.sampled_from(BINARY), inner, inner)
        | st.builds(lambda op, x: op(x), st.sampled_from(UNARY), inner)
        | st.builds(pg.fn.where, inner, inner, inner)
        | st.builds(pg.fn.min, st.lists(inner, min_size=1, max_size=3))
        | st.builds(lambda x: as_expr(pg.Gamma(x + 1, scale=2)), inner.filter(lambda x: x.names))
    ),
    max_leaves=10,
)


@repeatable
@given(expressions)
def test_text_parses_back_to_the_same_tree(expr):
    assert parse_expr(str(expr)).key == expr.key


PYTHON = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow, ast.USub: operator.neg,
    ast.UAdd: operator.pos, ast.Not: operator.invert, ast.And: operator.and_, ast.Or: operator.or_,
    ast.Lt: operator.lt, ast.GtE: operator.ge, ast.Eq: operator.eq,
}  # fmt: skip


def as_python_reads(node):
    def join(op, terms):
        return terms[0] if len(terms) == 1 else PYTHON[op](join(op, terms[:-1]), terms[-1])

    match node:
        case ast.Name(name):
            return Name(name)
        case ast.Constant(value):
            return Const(float(value))
        case ast.UnaryOp(op, operand):
            return PYTHON[type(op)](as_python_reads(operand))
        case ast.BinOp(left, op, right):
            return PYTHON[type(op)](as_python_reads(left), as_python_reads(right))
        case ast.BoolOp(op, values):
            return join(type(op), [as_python_reads(value) for value in values])
        case ast.IfExp(test, body, orelse):
            return pg.fn.where(*map(as_python_reads, (test, body, orelse)))
        case ast.Compare(left, ops, rest):
            sides = [as_python_reads(side) for side in (left, *rest)]
            return join(ast.And, [PYTHON[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops)])


operands = st.builds("{}{}".format, st.sampled_from(["", "", "-", "+", "not "]), st.sampled_from("ab2"))
infixes = st.sampled_from(["+", "-", "*", "/", "//", "%", "**", "<", ">=", "==", "and", "or", "if c else"])


@repeatable
@given(operands, st.lists(st.tuples(infixes, operands), max_size=5))
def test_operators_bind_as_in_python(first, rest):
    text = " ".join([first, *(word for pair in rest for word in pair)])
    try:
        tree = ast.parse(text, mode="eval").body
    except SyntaxError:
        with pytest.raises(pg.NetError):
            parse_expr(text)
    else:
        assert parse_expr(text).key == as_python_reads(tree).key


PIECES = [*"()[],=-*`. 1a", "if", "not", "min", "Gamma", "scale", "Mixture", "Discrete", "Count", "Sojourn"]


@repeatable
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_read_or_refused_as_a_net_error(text):
    for parse in (parse_expr, parse_delay, parse_measure):
        try:
            value = parse(text)
        except pg.NetError as error:
            assert "cannot read" in str(error)
        else:
            assert parse(str(value)).key == value.key


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("a & b", "write 'and'"),
        ("a | b", "write 'or'"),
        ("~a", "write 'not'"),
        ("a ^ 2", r"write '\*\*'"),
        ("a = 1", "write '=='"),
        ("my queue > 0", "backticks"),
        ("`a", "not closed"),
        ("", "ends too soon"),
        ("(a + 1", "ends too soon"),
        ("a if b", "ends too soon"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("exp(a, b)", r"do not fit exp\(x\)"),
        ("min()", "at least one"),
        ("Gamma(2, 3)", r"Gamma\(shape, scale=, mean=, sd=\)"),
        ("Gamma(2, scale=1, scale=2)", "given twice"),
        ("Gamma(scale=1, 2)", "follows a named one"),
        ("0 < Uniform(0, 1) < 0.5", "drawn twice"),
        ("[a, b]", "expected a number"),
        ("Mean(a)", "no function named 'Mean'"),
        ("call(print, 1)", "no function named 'call'"),
        ("__import__(os)", "no function named"),
        ("a.__class__", "unexpected"),
        ("a[0:1]", "unexpected"),
        ("lambda: 1", "unexpected"),
        ("'a'", "backticks"),
        ("scipy.stats.describe(1)", "no distribution named"),
        ("scipy.stats.gamma(a)", "expected a number"),
        ("scipy.stats.gamma()", "do not fit"),
        ("(" * 5000 + "a" + ")" * 5000, "nested"),
        ("-" * 5000 + "a", "nested"),
        ("1 if a else " * 5000 + "0", "nested"),
        ("0 < (" * 60 + "a" + ") < 1" * 60, "written out"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals_say_what_to_do(text, advice):
    with pytest.raises(pg.NetError, match=advice):
        parse_expr(text)


@pytest.mark.parametrize(
    ("text", "value"), [("1_000", 1000), (".5", 0.5), ("2.", 2), ("1e-3", 0.001), ("True", 1), (" 7\n", 7)]
)
def test_numbers(text, value):
    assert parse_expr(text).value == value


def test_a_backtick_in_a_name_is_doubled():
    assert parse_expr("`a``b` + `my queue`").names == ("a`b", "my queue")


@pytest.mark.parametrize(
    "measure",
    [
        pg.Mean("a > 0"),
        pg.Integral("a * k"),
        pg.Final("`a b`"),
        pg.Maximum("a - b"),
        pg.Count("serve 1"),
        pg.Throughput("if"),
        pg.Sojourn("a b"),
        pg.Sojourn(["a", "b"], quantile=0.9),
        pg.Reached("before > 1"),
        pg.Reached("a > 1", before="b"),
        pg.HittingTime("a == 0"),
    ],
    ids=str,
)
def test_a_measure_parses_back(measure):
    assert parse_measure(str(measure)) == measure


def test_a_bare_expression_is_its_mean():
    assert parse_measure("a + 1") == pg.Mean("a + 1") != pg.Final("a + 1")
