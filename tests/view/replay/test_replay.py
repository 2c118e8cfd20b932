"""The replay page, in a real browser."""

import math
import shutil

import pytest

import petrigsmp as pg
from tests.view.nets import HOSTILE, every_edge, philosophers, pump_station

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    """Open HTML offline. The test fails if the page raises, complains or asks for anything more."""
    page, trouble = browser.new_page(offline=True), []
    file = tmp_path / "run.html"
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url == file.as_uri() or trouble.append(request.url))

    def open_page(html):
        file.write_text(html, encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield open_page
    page.close()
    assert not trouble


def shop():
    """A job comes every 2 and needs 5 of work, at a speed of the number of jobs. The first ends at 5.5."""
    net = pg.Net("shop")
    jobs, done, price = net.place("jobs"), net.place("done"), net.place("price", 7)
    net.event("arrive", pg.Deterministic(2), outputs=jobs)
    net.event("serve", pg.Deterministic(5), inputs=jobs, outputs={done: price}, speed=jobs)
    return pg.animate(pg.simulate(net, until=10, trace=True))


def rows(page, table):
    return page.eval_on_selector_all(
        f"#{table} tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )


def tokens(page, place):
    """Return what a place shows: its text, or else its number of dots."""
    group = page.locator(f'.tokens[data-name="{place}"]')
    return group.text_content() or group.locator("circle").count()


def lit(page):
    script = "edges => edges.map(({dataset: d}) => [d.place, d.event, d.kind].join(' '))"
    return set(page.eval_on_selector_all(".edge.lit", script))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_stepping_shows_the_event_its_places_and_its_clocks(show):
    page = show(shop())
    assert rows(page, "clocks") == [["arrive", "0", "2", "1"], ["serve", "", "no clock", ""]]
    page.click("#step")
    page.click("#step")
    assert (page.inner_text("#time"), page.inner_text("#event")) == ("time 4", "arrive fired")
    assert rows(page, "changes") == [["jobs", "1 → 2"]]
    assert rows(page, "visits") == [
        ["arrive", "fired", "clock set"],
        ["serve", "enabling + rate", "clock updated"],
    ]
    assert rows(page, "clocks")[1] == ["serve", "2", "3", "2"]
    assert page.locator('.label[data-name="serve"] text').last.text_content() == "due in 1.5"
    assert lit(page) == {"jobs arrive modify", "jobs serve enabling modify", "jobs serve rate"}
    assert page.get_attribute(".halo.visited", "data-name") == "serve"
    page.click("#step")
    assert (page.inner_text("#time"), tokens(page, "jobs"), tokens(page, "done")) == ("time 5.5", 1, "7")
    assert "price serve catalyst" in lit(page)
    page.click("#back")
    assert (page.inner_text("#time"), tokens(page, "jobs"), tokens(page, "done")) == ("time 4", 2, 0)


def test_the_slider_runs_the_clocks_between_firings(show):
    page = show(shop())
    page.fill("#slider", "500")
    assert (page.inner_text("#time"), tokens(page, "jobs")) == ("time 5", 2)
    assert rows(page, "clocks") == [["arrive", "1", "1", "1"], ["serve", "4", "1", "2"]]


def test_a_flowing_place_moves_between_firings(show):
    net = pg.Net()
    level = net.place("level", 1, real=True)
    net.flow(level, -level)
    net.event("refill", pg.Crossing(level <= 0.5), assign={level: 1})
    page = show(pg.animate(pg.simulate(net, until=1, trace=True)))
    page.fill("#slider", "400")
    assert float(tokens(page, "level")) == pytest.approx(math.exp(-0.4), abs=1e-3)
    assert rows(page, "clocks") == [["refill", "0.4", "unknown", "1"]]
    page.click("#step")
    assert (page.inner_text("#time"), rows(page, "changes")) == ("time 0.693147", [["level", "0.5 → 1"]])
    page.click("#end")
    assert float(tokens(page, "level")) == pytest.approx(2 / math.e, abs=1e-3)


def test_it_works_by_keyboard_alone(show):
    page = show(shop())
    for keys, time in [
        (["ArrowRight"] * 3 + ["ArrowLeft"], "4"),
        (["End", "ArrowRight"], "10"),
        (["Home", "ArrowLeft"], "0"),
        (["Tab"] * 4 + ["Enter", " "], "4"),  # the Step button
        (["Tab"] * 2 + ["ArrowRight"], "4.01"),  # the slider
    ]:
        press(page, *keys)
        assert page.inner_text("#time") == f"time {time}"


def test_playing_pauses_and_stops_at_the_end(show):
    page = show(shop())
    page.clock.install()
    page.reload()
    press(page, " ")
    page.clock.run_for(1000)
    assert page.inner_text("#play") == "Pause"
    press(page, " ")
    paused = page.inner_text("#time")
    page.clock.run_for(1000)
    assert page.inner_text("#time") == paused != "time 0"
    page.select_option("#pace", "20")
    page.click("#play")
    page.clock.run_for(2000)
    assert (page.inner_text("#time"), page.inner_text("#play")) == ("time 10", "Play")


def test_a_random_run_ends_in_its_marking_and_no_label_collides(show):
    run = pg.simulate(every_edge(), until=100, seed=5, trace=True)
    page = show(pg.animate(run))
    boxes = page.eval_on_selector_all(
        ".label, .place, .event", "groups => groups.map(group => group.getBoundingClientRect().toJSON())"
    )
    for i, a in enumerate(boxes):
        for b in boxes[:i]:
            assert (
                max(
                    a["left"] - b["right"],
                    b["left"] - a["right"],
                    a["top"] - b["bottom"],
                    b["top"] - a["bottom"],
                )
                > 0
            )
    press(page, "End")
    assert {place: int(tokens(page, place)) for place in run.marking} == dict(run.marking)


def test_names_stay_text(show):
    name = HOSTILE + "<!--<script><img src=x onerror=console.log(1)> ${data}"
    net = pg.Net(name)
    net.param("<i>", 1)
    net.event(name, pg.Deterministic(1), outputs=[net.place("__proto__"), net.place("\x00")])
    page = show(pg.animate(pg.simulate(net, until=1, trace=True)))
    press(page, "ArrowRight")
    assert page.title() == page.inner_text("h1") == name
    assert page.inner_text("#event") == f"{name} fired"
    assert rows(page, "changes") == [["__proto__", "0 → 1"], ["\\x00", "0 → 1"]]
    assert page.locator("b, i, img").count() == 0


def test_a_run_with_no_firing_and_no_length(show):
    net = pg.Net()
    net.place("still", 2)
    page = show(pg.animate(pg.simulate(net, trace=True)))
    press(page, "ArrowRight", "End", " ")
    assert (page.inner_text("#event"), tokens(page, "still")) == ("The start", 2)


def test_it_works_in_a_notebook_cell(show):
    frame = show(f"<!DOCTYPE html>{shop()._repr_html_()}").frame_locator("iframe")
    frame.locator("#step").click()
    assert frame.locator("#event").inner_text() == "arrive fired"


def test_a_change_from_outside_is_a_step_but_no_firing(show):
    net = pg.Net()
    net.event("serve", pg.Deterministic(2), inputs=net.place("jobs"))
    sim = pg.Simulation(net, trace=True)
    sim.run(until=1)
    sim.set("jobs", 2)
    page = show(pg.animate(sim.run(until=4)))
    press(page, "ArrowRight")
    assert (page.text_content("#event"), tokens(page, "jobs")) == ("Set from outside", 2)
    assert page.text_content("#position") == "firing 0 of 1, at time 1"
    assert rows(page, "visits") == [["serve", "enabling", "clock set"]]
    press(page, "ArrowRight")
    assert (page.text_content("#event"), tokens(page, "jobs")) == ("serve fired", 1)


@pytest.mark.parametrize("size", [5, 3000])
def test_a_family_shows_its_total_and_its_members(show, size):
    run = pg.simulate(philosophers(size), max_firings=1, seed=1, trace=True)
    fired = run.trace.events[0]
    seat = fired.removeprefix("take")
    page = show(pg.animate(run))
    press(page, "ArrowRight")
    assert page.text_content("#event") == f"{fired} fired"
    assert page.get_attribute(".halo.fired", "data-name") == "take"
    assert [int(tokens(page, place)) for place in ("eating", "fork")] == [1, size - 2]
    assert "fork take enabling modify" in lit(page)
    page.click('.place[data-name="eating"]')
    assert [row for row in rows(page, "members") if row[1] != "0"] == [[f"eating{seat}", "1"]]
    assert ("of 3,000" in page.text_content("#followed")) == (size == 3000)
    if size == 5:
        page.select_option("#family", "drop")
        assert [name for name, clock in rows(page, "members") if clock != "no clock"] == [f"drop{seat}"]


def test_a_closed_part_lights_up_and_copies_show_their_tokens(show):
    run = pg.simulate(pump_station(), until=300, seed=1, trace=True)
    page = show(pg.animate(run, closed=True))
    press(page, *["ArrowRight"] * (1 + [name[:4] for name in run.trace.events].index("pump")))
    assert page.get_attribute(".halo.fired", "data-name") == "pump"
    page = show(pg.animate(run))
    press(page, "End")
    shown = page.eval_on_selector_all('.tokens[data-name="spares"]', "all => all.map(x => +x.dataset.value)")
    assert shown == [run.marking["spares"]] * 2


def test_a_replay_around_a_member_shows_members(show):
    run = pg.simulate(philosophers(), until=5, seed=1, trace=True)
    page = show(pg.animate(run, around="take[1]", radius=1))
    press(page, "End")
    assert tokens(page, "fork[2]") == run.marking["fork[2]"]


def orders():
    """Orders come at 1 and 2 and are forked. Picking takes their size and billing 1, and then they join."""
    net = pg.Net("orders")
    order = net.token("order", size=0, paid=0)
    picking, billing, picked, billed = (
        net.place(name, holds=order) for name in ["picking", "billing", "picked", "billed"]
    )
    net.event("receive", pg.Timetable({"time": [1, 2.25], "size": [4, 0.5]}), outputs=[picking, billing])
    net.event("pick", pg.Deterministic(order.size), inputs=picking, outputs=picked, servers=2)
    net.event("bill", pg.Deterministic(1), inputs=billing, outputs=billed, assign={order.paid: 9})
    net.event("ship", pg.Immediate(), inputs=[picked, billed])
    return pg.simulate(net, trace=True)


def ringed(page):
    return set(page.eval_on_selector_all(".ring", "rings => rings.map(ring => ring.dataset.name)"))


def test_a_token_is_followed_through_a_fork_and_a_join(show):
    run = orders()
    page, first = show(pg.animate(run)), run.trace.moves()[0].id
    page.fill("#token", str(first))
    assert page.inner_text("#whereabouts") == f"order {first} is yet to be made, by receive at time 1."
    page.click("#later")
    assert ringed(page) == {"picking", "billing"}
    press(page, "n")
    assert (page.inner_text("#time"), ringed(page)) == ("time 2", {"picking", "billed"})
    assert rows(page, "copies") == [
        ["in", "picking", "billed"],
        ["entered", "1", "2"],
        ["born", "1", "1"],
        ["size", "4", "4"],
        ["paid", "0", "9"],
    ]
    assert rows(page, "moves") == [[f"order {first}", "billing → billed"]]
    press(page, "n")  # past all the moves of the second order
    assert (page.inner_text("#time"), ringed(page)) == ("time 5", {"picked", "billed"})
    press(page, "n", "n")
    assert (page.inner_text("#whereabouts"), ringed(page)) == (
        f"order {first} was ended by ship at time 5.",
        set(),
    )
    press(page, "p", "p")
    assert page.inner_text("#time") == "time 2"
    page.fill("#token", "99")
    assert page.inner_text("#whereabouts") == "The replay has no token 99."


def test_a_token_is_picked_from_its_place(show):
    page = show(pg.animate(orders()))
    press(page, *["ArrowRight"] * 3)
    page.click('.place[data-name="billed"]')
    assert [row[1:] for row in rows(page, "held")] == [
        ["entered", "born", "size", "paid"],
        ["2", "1", "4", "9"],
    ]
    page.click('.place[data-name="picking"]')
    page.locator("#held button").last.click()
    assert ringed(page) == {"picking", "billing"}
    assert rows(page, "copies")[3] == ["size", "0.5", "0.5"]


@pytest.mark.parametrize("closed", [False, True])
def test_the_page_holds_the_tokens_that_the_simulation_does(show, closed):
    cell = pg.Net()
    job = cell.token("job", laps=0, due=math.inf)
    pool, queue = cell.place("pool", holds=job), cell.place("queue", 2, holds=job)
    cell.event("take", pg.Exponential(rate=2), inputs={pool: 2}, outputs={queue: 2})
    cases = [
        pg.Case(2, outputs=queue),
        pg.Case(1, outputs={pool: 2}),
        pg.Case(1),
        pg.Case(1, outputs=[queue, pool]),
    ]
    cell.event("work", pg.Uniform(0, 2), inputs=queue, cases=cases, assign={job.laps: job.laps + 1})
    net = pg.Net()
    shared = net.place("pool", 3, holds=net.token("job", laps=0, due=math.inf))
    net.include("cell", cell, over=net.index("i", 2), share={"pool": shared})
    run = pg.simulate(net, max_firings=60, seed=1, trace=True)
    page = show(pg.animate(run, closed=closed))
    script = "k => tokensAt(k).map(t => [t.target, t.id, t.entered, t.values[1]])"
    places = list(net.unfold().places)
    for k, sim in enumerate(run.trace.replay()):
        held = [[name, x.id, x.entered, x.laps] for name in places for x in sim.tokens(name)]
        assert sorted(page.evaluate(script, k)) == sorted(held)
    assert k == 60
    page.fill("#token", str(next(move.id for move in run.trace.moves() if move.target != "pool")))
    assert ringed(page) == {"cell" if closed else "cell.queue"}


def test_a_change_of_schedule_is_a_step_before_the_firing_that_it_allows(show):
    net = pg.Net()
    staff, waiting = net.schedule("staff", {0: 0, 3: 2, 5: 1}), net.place("waiting", 1)
    net.event("start", pg.Immediate(), inputs=waiting, guard=staff > 0)
    page, seen = show(pg.animate(pg.simulate(net, until=6, trace=True))), []
    for _ in range(3):
        page.click("#step")
        seen.append((page.inner_text("#time"), page.inner_text("#event"), rows(page, "changes")))
    assert seen == [
        ("time 3", "Changed by schedule", [["staff", "0 → 2"]]),
        ("time 3", "start fired", [["waiting", "1 → 0"]]),
        ("time 5", "Changed by schedule", [["staff", "2 → 1"]]),
    ]
    assert page.is_hidden("#following")


def test_a_token_that_is_given_back_changed_passes_its_server_on(show):
    net = pg.Net()
    job = net.token("job", rank=0)
    queue = net.place("queue", {"rank": [1, 2]}, holds=job, order=job.rank)
    net.event("serve", pg.Deterministic(5 * job.rank), inputs=queue, preempt=True, memory="age")
    net.event("demote", pg.Timetable([1]), inputs=queue, outputs=queue, assign={job.rank: 3})
    page = show(pg.animate(pg.simulate(net, until=2, trace=True)))
    page.click("#step")
    assert rows(page, "visits")[1][::2] == ["serve", "clock given to another token"]
    assert rows(page, "clocks")[0] == ["serve", "0", "10", "1"]


def test_of_too_many_tokens_those_that_move_are_followed(show, monkeypatch):
    monkeypatch.setattr("petrigsmp.view.replay.tokens.MOST_MOVES", 5)
    net = pg.Net()
    net.event("take", pg.Deterministic(1), inputs=net.place("pile", 20, order="lifo"))
    run = pg.simulate(net, until=10, trace=True)
    with pytest.warns(UserWarning, match="only the first 2"):
        page = show(pg.animate(run, max_firings=2))
    assert "Only the first 3 tokens" in page.inner_text("header")
    page.fill("#token", str(run.trace.moves()[21].id))
    page.click("#later")
    assert page.inner_text("#time") == "time 2"
