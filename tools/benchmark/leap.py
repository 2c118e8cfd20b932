"""Tau-leaping on multistate in 1,000 times the volume and on the stiff dimerization.

The answer is one species' count at the end. Times are for each firing of the exact method.
"""

from collections.abc import Callable
from typing import Any

import basico
import COPASI

import petrigsmp as pg
from tools import reaction_nets as nets
from tools.benchmark.race import US, Lap, race


def with_copasi(start: dict, reactions: list, until: float, species: str) -> Callable[[int], float]:
    """Return runs of COPASI's adaptive SSA/tau-leap at its own accuracy. Only the task itself is timed."""
    model = basico.new_model(name="leap", quantity_unit="#", volume_unit="1")
    for name, count in start.items():
        basico.add_species(name, initial_concentration=count, model=model)
    for i, (reactants, products, constant) in enumerate(reactions):
        scheme = " -> ".join(" + ".join(side) for side in (reactants, products))
        basico.add_reaction(f"r{i}", scheme, model=model)
        # Its constant for a pair of like molecules is that of n (n - 1), not of half that.
        k = constant / 2 if len(reactants) > len(set(reactants)) else constant
        basico.set_reaction_parameters(f"(r{i}).k1", value=k, model=model)
    basico.run_time_course(duration=until, intervals=1, method="adaptivesa", max_steps=10**9, model=model)
    task = model.getTask("Time-Course")
    assert task.getMethod().getSubType() == COPASI.CTaskEnum.Method_adaptiveSA
    task.getMethod().getParameter("Use Random Seed").setBoolValue(True)

    def contender(seed: int) -> float:
        task.getMethod().getParameter("Random Seed").setUIntValue(seed)
        if not (task.initializeRaw(COPASI.CCopasiTask.ONLY_TIME_SERIES) and task.processRaw(True)):
            raise SystemExit(f"COPASI failed: {COPASI.CCopasiMessage.getAllMessageText()}")
        series = task.getTimeSeries()
        return series.getData(series.getRecordedSteps() - 1, list(series.getTitles()).index(species))

    return contender


def compare(title: str, model: tuple[dict, list], until: float, species: str, repeats: int) -> None:
    net, copasi = nets.reaction_net(*model), with_copasi(*model, until, species)
    pg.simulate(net, max_firings=1)  # loads the exact kernel
    firings = pg.simulate(net, until=until, seed=0, method="leap").firings

    def ours(**options: Any) -> Callable[[int], Lap]:
        return lambda seed: Lap(firings, pg.simulate(net, until=until, seed=seed, **options).marking[species])

    contenders = {US: ours(method="leap"), "ours, exact": ours()}
    medians = race(title, contenders | {"COPASI": lambda seed: Lap(firings, copasi(seed))}, repeats, False)
    print("  ms a run:", ", ".join(f"{name} {cost * firings / 1e6:,.1f}" for name, cost in medians.items()))


def main(repeats: int) -> None:
    compare(
        "multistate in 1,000 times the volume, leaping", nets.multistate_reactions(1000), 10, "P", repeats
    )
    compare("The stiff dimerization, leaping", nets.dimerization_reactions(100), 0.2, "S3", repeats)
