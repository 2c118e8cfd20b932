"""Coloured files that other tools wrote, with published answers. PETRIGSMP_CORPUS names their folder."""

import pytest

import petrigsmp as pg
from petrigsmp.exact import reachability
from tests.formats.test_corpus import CORPUS, table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("row", table("coloured/ANSWERS.tsv"), ids=lambda row: row["file"])
def test_a_coloured_net_opens_folded_and_has_its_published_answers(row, dump, load):
    params = {name: float(value) for name, value in (pair.split("=") for pair in row["parameters"].split())}
    net = pg.read(CORPUS / "coloured" / row["file"], name=row["net"] or None, params=params)
    assert net.indices and not any("[" in name for name in [*net.places, *net.events])
    assert load(dump(net)) == net
    if row["states"] and int(row["states"]) < 1e6:
        graph = reachability(net)
        assert (len(graph), graph.n_edges) == (int(row["states"]), int(row["edges"]))
    if row["mean_total_tokens"]:
        tokens = pg.fn.sum(place.sum() if hasattr(place, "over") else place for place in net.places.values())
        assert pg.solve(net, {"tokens": tokens})["tokens"] == pytest.approx(
            float(row["mean_total_tokens"]), rel=1e-8
        )
