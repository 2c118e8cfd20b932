import itertools
import json

import numpy as np
import pytest
from scipy import linalg

import petrigsmp as pg
from models import kanban
from tests.exact.nets import exp, token


def net_of(matrix):
    net = pg.Net()
    for p in range(len(matrix)):
        net.place(f"p{p}")
    for e, column in enumerate(np.array(matrix).T.tolist()):
        arcs = [
            {f"p{p}": sign * gain for p, gain in enumerate(column) if sign * gain > 0} for sign in (-1, 1)
        ]
        net.event(f"e{e}", exp(1), inputs=arcs[0], outputs=arcs[1])
    return net


def minimal_supports(matrix):
    """A support is minimal if the solutions on it form one ray, which is positive."""
    for size in range(1, len(matrix) + 1):
        for rows in itertools.combinations(range(len(matrix)), size):
            kernel = linalg.null_space(matrix[list(rows)].T.astype(float))
            if kernel.shape[1] == 1 and (kernel * np.sign(kernel[0]) > 1e-9).all():
                yield rows


@pytest.mark.parametrize("seed", range(25))
def test_semiflows_are_those_of_an_exhaustive_search(seed):
    matrix = np.random.default_rng(seed).choice([-2, -1, 0, 0, 1, 3], (8, 3) if seed % 2 else (4, 8))
    found = pg.invariants(net_of(matrix))
    assert (found.incidence.toarray() == matrix).all()
    for flows, table, names in [(found.places, matrix, found.rows), (found.events, matrix.T, found.columns)]:
        vectors = [np.array([flow.get(name, 0) for name in names]) for flow in flows]
        assert sorted(tuple(np.flatnonzero(v)) for v in vectors) == sorted(minimal_supports(table))
        assert all(not (v @ table).any() and np.gcd.reduce(v) == 1 for v in vectors)


def test_kanban_conserves_the_cards_of_each_cell():
    found = pg.invariants(kanban.build())
    assert all({f"{letter}{i}": 1 for letter in "KMBO"} in found.places for i in range(1, 5))
    assert (len(found.places), len(found.events)) == (6, 5)
    assert "K1 + M1 + B1 + O1" in repr(found)
    assert json.loads(json.dumps(found.to_dict()))["places"] == found.places


def test_weights_are_exact_beyond_64_bits():
    net = token(*[f"p{i}" for i in range(40)])
    for i in range(39):
        net.event(f"e{i}", exp(1), inputs={f"p{i}": 7}, outputs=f"p{i + 1}")
    assert pg.invariants(net).places == [{f"p{i}": 7**i for i in range(40)}]


def test_places_with_effects_that_vary_are_left_out():
    net = token("a", "b", "set", "drawn", "scaled")
    batch = net.param("batch", 2)
    outputs = {"b": 1, "drawn": pg.Empirical([1, 2]), "scaled": "a", net.place("x", real=True): 0.5}
    net.event("go", exp(1), inputs={"a": batch + 1}, outputs=outputs, assign={"set": 1})
    found = pg.invariants(net, params={"batch": 4})
    assert list(found.left_out) == ["set", "drawn", "scaled", "x"]
    assert "'go'" in found.left_out["set"]
    assert found.places == [{"a": 1, "b": 5}]


def test_each_case_is_a_column():
    net = token("a", "b", "c")
    net.event("split", exp(1), inputs="a", cases=[pg.Case(1, outputs="b"), pg.Case(1, outputs={"c": 2})])
    net.event("back", exp(1), inputs="b", outputs="a")
    found = pg.invariants(net)
    assert (found.places, found.events) == ([{"a": 2, "b": 2, "c": 1}], [{"split[0]": 1, "back": 1}])


def test_a_long_ring_has_one_semiflow_of_each_kind():
    net = token(*[f"p{i}" for i in range(3000)])
    for i in range(3000):
        net.event(f"e{i}", exp(1), inputs=f"p{i}", outputs=f"p{(i + 1) % 3000}")
    found = pg.invariants(net)
    assert (found.places, found.events) == ([dict.fromkeys(net.places, 1)], [dict.fromkeys(net.events, 1)])


def test_exponentially_many_semiflows_stop_at_the_limit():
    net = token(*[f"{side}{i}" for i in range(8) for side in "ab"])
    for i in range(8):
        net.event(f"e{i}", exp(1), inputs=[f"a{i}", f"b{i}"], outputs=[f"a{(i + 1) % 8}", f"b{(i + 1) % 8}"])
    assert len(pg.invariants(net).places) == 2**8
    limited = pg.invariants(net, max_flows=50)
    with pytest.raises(pg.AnalysisError, match=r"place semiflows.*max_flows"):
        limited.to_dict()
    assert len(limited.events) == 1


def test_a_formula_in_numbers_is_a_constant():
    net = pg.Net()
    net.event("e", pg.Immediate(), inputs={net.place("a"): "1 + 1"}, outputs={net.place("b"): "max(1, 3)"})
    assert pg.invariants(net).places == [{"a": 3, "b": 2}]
