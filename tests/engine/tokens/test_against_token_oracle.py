"""The kernel for tokens against the plain oracle, on generated nets."""

import math
import os
from collections import defaultdict
from statistics import fmean

import pytest
from pytest import approx

import petrigsmp as pg
from tests.engine.tolerance import SIGMAS
from tests.oracle.token_nets import FEATURES, QUEUES, token_net
from tests.oracle.tokens import ROUNDING, TokenOracle
from tests.oracle.witness import Surprise

pytestmark = pytest.mark.filterwarnings("ignore:.*takes a batch")

FIRINGS = 50
NETS = 12 * int(os.environ.get("PETRIGSMP_FUZZ", "1"))
TOTALS = {
    "work": "sum(job.work, over=a)",
    "least": "min(9, min(job.work + job.step, over=b))",
    "most": "max(0, max(job.kind, over=c))",
}


def shown(sim, oracle):
    return {name: [list(token.values()) for token in sim.tokens(name)] for name in oracle.held} | {
        name: sim.marking[name] for name in "nk"
    }


def expected(oracle):
    return {name: [list(token.values.values()) for token in oracle.queue(name)] for name in oracle.held} | {
        name: oracle.counts[name] for name in "nk"
    }


def outcomes(oracle, event, case):
    """Yield each state that a firing can lead to, with its weight."""
    options = oracle.options(event)
    for token, weight in options.items():
        after = oracle.copy() if len(options) > 1 else oracle
        after.fire(event, case, after.everyone()[oracle.everyone().index(token)])
        yield after, weight


def walk(net, seed, surprises):
    """Step the engine, and check each firing and at last the measures."""
    watched = QUEUES[seed % 3 : seed % 3 + 1 + seed % 2]
    net.measure("stay", pg.Sojourn(watched))
    for name, total in TOTALS.items():
        net.measure(name, pg.Integral(total))
    plain, sim = net.unfold(), pg.Simulation(net, seed, trace=True)
    ids = {
        name: sorted(t.id for t in sim.tokens(name)) for name, place in plain.places.items() if place.holds
    }
    # What the engine shows may leave open which of several like tokens a firing took.
    oracles, integrals = [TokenOracle(plain, ids, watched)], dict.fromkeys(TOTALS, 0.0)
    totals = {total: plain.measures[total].expr for total in TOTALS}
    assert shown(sim, oracles[0]) == expected(oracles[0])
    for _ in range(FIRINGS):
        run = sim.run(max_firings=1)
        event = plain.events[run.trace.events[-1]]
        case = run.trace.cases[-1] if event.cases else None
        where = f"firing {sim.firings}, of {event.name} at {sim.time}"
        oracle, span = oracles[0], sim.time - oracles[0].time
        for total, expr in totals.items():
            integrals[total] += span * oracle.value(expr)
        for other in plain.events.values():
            if hazard := span * sum(oracle.rates(other).values()):
                surprises["rate"].add(other is event, hazard, hazard)
        due = oracle.next_time()
        oracles = [oracle for oracle in oracles if sim.time <= oracle.next_time() + ROUNDING]
        assert oracles, f"{where}: another was due at {due}"
        for oracle in oracles:
            oracle.advance(sim.time)
        is_drawn = len(oracles) == 1 and (event.order == "random" or oracle.rates(event))
        allowed = [pair for oracle in oracles for pair in outcomes(oracle, event, case)]
        assert allowed, f"{where}: it is not due; the next is at {due}"
        state = shown(sim, oracle)
        oracles = [after for after, _ in allowed if expected(after) == state][:20]
        assert oracles, (
            f"{where}: {[(n, state[n], x) for n, x in expected(allowed[0][0]).items() if x != state[n]]}"
        )
        if is_drawn:
            first = expected(allowed[0][0])
            chance = sum(w for after, w in allowed if expected(after) == first) / sum(w for _, w in allowed)
            surprises["token"].add(first == state, chance, chance * (1 - chance))
    assert {total: run[total] for total in TOTALS} == approx(integrals, abs=1e-7)
    # Without a trace or sums over tokens the kernel takes shorter paths.
    bare = pg.Simulation(net, seed, measures={"stay": pg.Sojourn(watched)})
    assert bare.run(max_firings=FIRINGS)["stay"] == approx(run["stay"], nan_ok=True)
    assert shown(bare, oracle) == state
    stays = [fmean(oracle.stays) if oracle.stays else math.nan for oracle in oracles]
    assert any(run["stay"] == approx(stay, nan_ok=True) for stay in stays), (
        f"Sojourn{watched}: {run['stay']}, not {stays}"
    )


def check(seed, features, surprises):
    net, script = token_net(seed, features)
    try:
        walk(net, seed, surprises)
    except pg.NetError as error:
        if "no event forks" not in str(error):
            raise
    except AssertionError as error:
        raise AssertionError(f"{error}\nwith the seed {seed}, in\n{script}") from None


@pytest.mark.parametrize(
    "features", [(), *((feature, "guards") for feature in FEATURES), FEATURES], ids="-".join
)
def test_every_step_is_one_that_the_definition_allows(features):
    surprises = defaultdict(Surprise)
    for seed in {*range(NETS), 40}:  # in that one, a token changes its match key under a clock
        check(seed, features, surprises)
    for kind, surprise in surprises.items():
        assert abs(surprise.sigmas) < SIGMAS, kind
