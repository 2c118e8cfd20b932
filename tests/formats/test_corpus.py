"""Files that other tools wrote. PETRIGSMP_CORPUS names their folder."""

import csv
import os
import re
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.exact import reachability
from petrigsmp.formats.constants import evaluate
from petrigsmp.formats.pnml.preselection import before_preselection, is_preselected
from tests.formats.builders import arcs

if not os.environ.get("PETRIGSMP_CORPUS"):
    pytest.skip("PETRIGSMP_CORPUS does not name a folder of other tools' files", allow_module_level=True)

CORPUS = Path(os.environ["PETRIGSMP_CORPUS"])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# By the net's name or else the file's.
OPTIONS = {
    "pm4py_stochastic_running_example.pnml": {"dialect": "pm4py"},
    "ReadersWriters": {"params": {"K": 5}},
    "ReaderWriter 1": {"params": {"lambda": 1, "tau": 2, "mu": 3}},
    "SplashPT": {"params": {"lambda": 1, "mu": 3}},
}
SOURCE_TOKENS = {"prom_spn_v02_one_activity.pnml": 1}  # which ProM gives a net without a marking
REFUSED = {
    "coloured_snakes_simple.pnml": "coloured",
    "prom_data_petri_net.pnml": "data guard",
    "prom_spn_v01_export.pnml": "no place or event with the id",  # none of its arcs names a node of the file
    "INV": "fluid",
    "provaFunzioniVerbatim": "another program",
    "GSPN 6": "integrates to 1.3,",
    "GenSemantics": "integrates to 2,",
    "GeneralEventsLanguage": "integrates to 0.325,",
}


def table(name):
    with (CORPUS / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def key(row):
    return row["net"] or Path(row["file"]).name


def reason(row):
    return REFUSED.get(key(row))


def is_coloured(row):
    return "coloured=True" in row["notes"] or key(row) == "pipe_multitoken_reader_writer.xml"


def read(row):
    return pg.read(CORPUS / row["file"], name=row["net"] or None, **OPTIONS.get(key(row), {}))


@pytest.mark.parametrize("row", [row for row in table("COUNTS.tsv") if reason(row)], ids=key)
def test_what_is_not_supported_is_refused_for_that_reason(row):
    with pytest.raises(pg.FormatError, match=rf"line \d+: .*{reason(row)}"):
        read(row)


@pytest.mark.parametrize("path", sorted(CORPUS.glob("graphml/plain_*")), ids=lambda path: path.name)
def test_a_graph_that_is_no_net_is_refused(path):
    with pytest.raises(pg.FormatError, match=r"line \d+: (node|edge|hyperedge).* no (Petri )?net"):
        pg.read(path)


@pytest.mark.parametrize(
    "row", [row for row in table("COUNTS.tsv") if is_coloured(row) and not reason(row)], ids=key
)
def test_a_coloured_net_has_the_nodes_that_were_drawn_and_moves(row):
    net = read(row)
    assert [len(net.places), len(net.events)] == [int(row["places"]), int(row["transitions"])]
    assert "<svg" in pg.draw(net)
    assert len(reachability(net)) > 1


@pytest.mark.parametrize(
    "row", [row for row in table("COUNTS.tsv") if not (reason(row) or is_coloured(row))], ids=key
)
def test_a_net_loads_comes_back_draws_and_runs(row, dump, load):
    net = read(row)
    drawn = before_preselection(net) if is_preselected(net) else net
    sizes = [len(drawn.places), len(drawn.events), len(arcs(drawn))]
    assert sizes == [int(row[column]) for column in ("places", "transitions", "arcs")]
    params = {name: param.value for name, param in net.params.items()}
    tokens = sum(evaluate(place.tokens, params) for place in net.places.values())
    number, template = re.fullmatch(r"(\d+)(?:\+\((\w+)\))?", row["total_initial_tokens"]).groups()
    assert tokens == int(number) + (params[template] if template else 0) + SOURCE_TOKENS.get(key(row), 0)
    assert load(dump(net)) == net
    assert "<svg" in pg.draw(net)
    try:
        assert pg.simulate(net, until=100, seed=1).time == 100
    except pg.SimulationError as error:
        assert "advanc" in str(error) and any(repr(name) in str(error) for name in net.events)


@pytest.mark.parametrize(
    "row",
    [
        row
        for row in table("PUBLISHED.tsv")
        if row["file"].startswith(("pnml/mcc", "pnml/coloured_mcc")) and int(row["states"]) < 1e6
    ],
    ids=lambda row: row["file"],
)
def test_the_state_spaces_of_the_model_checking_contest(row):
    graph = reachability(pg.read(CORPUS / row["file"]))
    assert (len(graph), graph.n_edges) == (int(row["states"]), int(row["edges"]))
