"""Diagrams of tokens with identity, schedules and timetables."""

import petrigsmp as pg
from tests.view.measuring import collisions, named, words


def caption(svg, name):
    return " ".join(line.text for line in named(svg, "label", name))


def depot():
    net = pg.Net("depot")
    box = net.token("box", size=1, due=0)
    dock = net.place("dock", {"size": [2, 3]}, holds=box, order=[-box.size, box.due])
    left, right, pile = (
        net.place("left", holds=box),
        net.place("right", holds=box),
        net.place("pile", order="lifo"),
    )
    crew = net.schedule("crew", {0: 1, 8: 3}, period=24)
    rate = net.schedule("rate", dict(enumerate([4, 2, 9, 3, 5])))
    net.event("land", pg.Timetable({"time": [1, 2], "size": [4, 5]}), outputs=dock, assign={box.due: 7})
    cases = [pg.Case(1, outputs=left, assign={box.size: 0}), pg.Case(2, outputs=right)]
    net.event("sort", pg.Gamma(2, scale=1), inputs=dock, servers=crew, preempt=box.size > 2, cases=cases)
    net.event("pair", pg.Immediate(), inputs=[left, right], outputs=pile, match=box.due)
    net.event("burn", pg.Exponential(rate=rate), inputs=pile, order="random")
    return net


def test_places_say_what_they_hold_and_events_what_they_do_with_it():
    svg = pg.draw(depot())
    assert caption(svg, "dock") == "dock box: by -box.size, then box.due starts with a table of size"
    assert (caption(svg, "left"), caption(svg, "pile")) == ("left box: FIFO", "pile LIFO")
    assert caption(svg, "land") == "land at 1, 2 with size box.due := 7"
    assert caption(svg, "sort").endswith("crew servers preempts if box.size > 2")
    assert caption(svg, "pair") == "pair match box.due"
    assert caption(svg, "burn").endswith("takes in random order")
    assert "box.size := 0" in words(svg, "label")
    assert {"tokens with identity", "box(size = 1, due = 0)"} <= set(words(svg, "legend"))
    assert not collisions(svg)


def test_a_schedule_shows_its_table_or_its_range():
    svg = pg.draw(depot())
    assert caption(svg, "crew") == "crew from 0: 1 from 8: 3 period 24"
    assert caption(svg, "rate") == "rate 5 values from 2 to 9"


def test_without_captions_there_are_no_assignments():
    assert ":=" not in " ".join(words(pg.draw(depot(), captions=False), "label"))


def test_the_members_near_one_keep_their_tokens_and_schedules():
    net = pg.Net()
    i, job = net.index("i", 3), net.token("job", due=0)
    queue, staff = (
        net.place("queue", over=i, holds=job, order=job.due),
        net.schedule("staff", {0: 1, 5: i}, over=i),
    )
    net.event("serve", pg.Deterministic(job.due), over=i, inputs=queue[i], servers=staff[i])
    svg = pg.draw(net, around="serve[2]")
    assert caption(svg, "queue[2]") == "queue[2] job: by job.due"
    assert caption(svg, "staff[2]") == "staff[2] from 0: 1 from 5: 2"


def test_a_long_formula_breaks_at_a_bracket():
    net = pg.Net()
    net.event("treat", pg.LogNormal(mean=net.param("the_usual_length_of_it", 1), sigma=1))
    lines = [line.text for line in named(pg.draw(net), "label", "treat")]
    assert lines[1:3] == ["LogNormal(", "mean=the_usual_length_of_it,"]
