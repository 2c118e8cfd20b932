"""Where things go: nothing collides, and stored positions are kept."""

import random
import runpy
from pathlib import Path

import pytest

import petrigsmp as pg
from tests.view.measuring import centres, collisions, edges_through_nodes, groups
from tests.view.nets import every_edge, every_symbol, ring

MODELS = sorted((Path(__file__).parents[3] / "models").glob("[!_]*.py"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_nothing_collides_in_the_gallery(path):
    svg = pg.draw(runpy.run_path(str(path))["build"]())
    assert not collisions(svg)
    assert not edges_through_nodes(svg)


@pytest.mark.parametrize("build", [every_edge, every_symbol])
def test_nothing_collides_among_all_the_symbols(build):
    svg = pg.draw(build())
    assert not collisions(svg)
    assert not edges_through_nodes(svg)


def test_the_measurement_sees_a_collision():
    svg = pg.draw(ring(2, lambda number: (100 * number, 0)))
    assert collisions(svg.replace('font-size="10"', 'font-size="40"'))


def stored(net):
    parts = {**net.places, **net.events}
    return {name: complex(*part.position) for name, part in parts.items() if part.position}


def test_stored_positions_are_kept_and_an_edge_goes_around_what_is_in_its_way():
    net = ring(3, lambda number: (-40 + 90 * number, 25))
    svg = pg.draw(net)
    assert centres(svg) == pytest.approx(stored(net))
    assert not edges_through_nodes(svg)


def test_nodes_without_a_position_go_among_those_with_one():
    net = ring(4, lambda number: {0: (500, 300), 2: (700, 300), 4: (700, 500), 6: (500, 500)}.get(number))
    at = centres(pg.draw(net))
    assert {name: at[name] for name in net.places} == pytest.approx(stored(net))
    for i in range(4):
        assert abs(at[f"t{i}"] - (at[f"p{i}"] + at[f"p{(i + 1) % 4}"]) / 2) < 60


def test_cramped_positions_are_magnified_alike():
    net = ring(3, lambda number: (0.1 * (1 + number % 3), 0.1 * (number // 3)))
    svg = pg.draw(net)
    zoom = centres(svg)["p0"] / stored(net)["p0"]
    assert zoom.imag == 0 < zoom.real
    assert centres(svg) == pytest.approx({name: zoom * at for name, at in stored(net).items()}, abs=0.1)
    assert not collisions(svg)


def test_positions_that_all_coincide_count_as_none():
    assert pg.draw(ring(3, lambda number: (0, 0))) == pg.draw(ring(3))


def tangle(nodes, position, seed=1):
    """A net with long names whose arcs mostly join places with near numbers."""
    rng, net = random.Random(seed), pg.Net()
    count = nodes // 2
    places = [net.place(f"a place named {i}", rng.randrange(9), position=position(rng)) for i in range(count)]
    for i in range(count):
        a, b, c = (places[(i + rng.randrange(-3, 4)) % count] for _ in range(3))
        cases = [pg.Case(1, outputs=a), pg.Case(2)] if i % 7 == 0 else []
        delay = pg.Exponential(rate=a)
        net.event(f"event {i}", delay, inputs=[a, b], outputs={c: 2}, cases=cases, position=position(rng))
    return net


POSITIONS = {
    "none": lambda rng: None,
    "scattered": lambda rng: (rng.uniform(0, 600), rng.uniform(0, 400)),
    "piled up": lambda rng: (rng.randrange(3) * 50, rng.randrange(2) * 50),
    "some": lambda rng: (rng.uniform(0, 900), rng.uniform(0, 900)) if rng.random() < 0.3 else None,
    "vast": lambda rng: (rng.uniform(-1e9, 1e9), rng.uniform(-1e9, 1e9)),
}


@pytest.mark.parametrize("nodes", [16, 100])
@pytest.mark.parametrize("positions", POSITIONS)
def test_nothing_collides_whatever_the_positions(positions, nodes):
    svg = pg.draw(tangle(nodes, POSITIONS[positions]))
    assert len(groups(svg, "place", "event")) == nodes
    assert not collisions(svg)
