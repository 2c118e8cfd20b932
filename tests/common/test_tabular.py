import csv
import io
import json
import pickle

import pytest
from lxml import html

import petrigsmp as pg
from tests.estimate.nets import queue

NAMES = ["=1+1", "-x", "@a", "\tb", "<script>&", 'a,"b"\nc', "a\rb", "\x1b[2J", "é"]
MEASURES = dict.fromkeys(NAMES, "queue")
OPTIONS = {"measures": MEASURES, "seed": 1}


@pytest.fixture(
    scope="module",
    params=[
        lambda: pg.simulate(queue(), until=9, **OPTIONS),
        lambda: pg.replicate(queue(), until=9, **OPTIONS),
        lambda: pg.steady_state(queue(), precision=0.2, **OPTIONS),
        lambda: pg.compare(queue(), {"rate": 2}, until=9, **OPTIONS),
        lambda: pg.sweep(queue(), {"rate": [2]}, until=9, **OPTIONS),
    ],
    ids=["run", "replicate", "steady", "compare", "sweep"],
)
def result(request):
    return request.param()


def value_of(result):
    return float((result[0] if isinstance(result, pg.Sweep) else result)["é"])


def test_json_has_every_digit(result, tmp_path):
    result.to_json(tmp_path / "out.json")
    document = json.loads((tmp_path / "out.json").read_text())
    assert [row["measure"] for row in document["rows"]] == NAMES
    assert (document["rows"][-1]["value"], document["seed"]) == (value_of(result), 1)


def test_csv_keeps_names_as_text(result):
    rows = list(csv.DictReader(io.StringIO(result.to_csv(), newline="")))
    assert [row["measure"] for row in rows] == ["'" + name for name in NAMES[:4]] + NAMES[4:]
    assert float(rows[-1]["value"]) == value_of(result)


def test_the_notebook_and_the_terminal_keep_names_as_text(result):
    page = html.fromstring(result._repr_html_())
    assert "<script>&" in [cell.text for cell in page.iter("td")]
    assert "\x1b" not in repr(result)
    assert repr(result).splitlines()[1 + len(NAMES)].split()[isinstance(result, pg.Sweep)] == "é"


def test_pandas_has_a_row_for_each_measure(result):
    pytest.importorskip("pandas")
    frame = result.to_pandas()
    assert frame.index.get_level_values("measure").tolist() == NAMES
    assert frame["value"].iloc[-1] == value_of(result)


def test_results_pickle(result):
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


def test_what_is_not_a_number_is_null_or_blank():
    with pytest.warns(UserWarning, match="censored"):
        results = pg.replicate(queue(), {"never": pg.HittingTime("queue < 0")}, until=1)
    document = json.loads(results.to_json(), parse_constant=pytest.fail)
    assert (document["converged"], document["rows"][0]["value"]) == (False, None)
    assert results.to_csv().splitlines()[1].startswith("never,,,,,100,")
    assert "not converged: 'never' is censored, as 100 of 100 runs ended before it" in repr(results)


def test_an_estimate_shows_only_the_digits_that_mean_something():
    assert repr(pg.Estimate(3.14159, 0.06, 3.02159, 3.26159, 1000, 0.95)) == (
        "3.14 (95% interval 3.02 to 3.26, n=1,000)"
    )
    assert repr(pg.Estimate(1.7764e-15, 1e-17, 1.7564e-15, 1.7964e-15, 9, 0.9)).startswith("1.776e-15 (90%")


def test_a_long_table_is_cut_only_on_the_screen():
    results = pg.replicate(queue(), {f"m{i}": "queue" for i in range(100)}, until=9, seed=1)
    assert "and 40 more rows" in repr(results)
    assert "m99" in results.to_text()


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(pg.FormatError, match="missing"):
        pg.simulate(queue(), until=1).to_csv(tmp_path / "missing" / "out.csv")
