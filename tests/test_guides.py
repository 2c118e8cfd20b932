"""The figures that the guides print, and those that their text calls known, agree with theory.

test_manual.py checks that the pages hold what their examples print, so most tests here only read them.
"""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import petrigsmp as pg
from tools.manual_outputs import EXAMPLE

GUIDES = Path(__file__).parents[1] / "docs" / "guides"
EXACT = {"rel": 1e-8}


def text_of(page):
    return (GUIDES / f"{page}.md").read_text(encoding="utf-8")


def printed(page, row):
    """Return the numbers in each printed line that starts with some words."""
    output = "".join(re.findall(r"^```text\n(.*?)^```$", text_of(page), re.MULTILINE | re.DOTALL))
    lines = re.findall(rf"^{re.escape(row)}  (.*)", output, re.MULTILINE)
    return [[float(x) for x in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", line)] for line in lines]


def exact(page, row, which=0):
    return printed(page, row)[which][0]


def holds(page, row, value, which=0):
    """Tell whether an estimate is within two half-widths, or four standard errors, of a value."""
    estimate, half_width, *_ = printed(page, row)[which]
    return abs(estimate - value) < 2 * half_width < 0.1 * value


def says(page, *figures):
    prose = EXAMPLE.sub("", text_of(page))
    return all(figure in prose for figure in figures)


def birth_and_death(births, deaths):
    weights = np.cumprod([1, *np.divide(births, deaths)])
    return weights / weights.sum()


def test_availability():
    fail, repair = 1 / 1000, 1 / 48
    p = birth_and_death([3 * fail, 2 * fail, fail], [repair] * 3)
    outages = p[1] * 2 * fail
    expected = {
        "availability": p[:2].sum(),
        "outages a year": 8760 * outages,
        "hours an outage": p[2:].sum() / outages,
        "cost a year": 8760 * (2000 * repair * (1 - p[0]) + 500 * p[2:].sum()) + 85_000,
        "MTTF": (5 * fail + repair) / (6 * fail**2),
    }
    assert {row: exact("availability", row) for row in expected} == pytest.approx(expected, **EXACT)
    before_outage = np.array([[-3 * fail, 3 * fail], [repair, -repair - 2 * fail]])
    reliability = np.array([expm(before_outage * t)[0].sum() for t in (720, 2190, 8760)])
    assert str(reliability.round(4)) in text_of("availability")


def test_inspections():
    x = 120 / 3650
    assert exact("inspections", "PFD") == pytest.approx(1 + math.expm1(-x) / x, **EXACT)
    assert says("inspections", f"{x / 2:.4f}")


def unreliability(sensor=5e-5, pump=2e-4, power=4e-6, standby=True):
    p, q, x = math.exp(-1000 * sensor), math.exp(-1000 * 5e-5), 1000 * pump
    pumps = math.exp(-x) * (1 + x) if standby else 1 - math.expm1(-x) ** 2
    return 1 - (q**2 + 2 * p * q * (1 - q)) * pumps * math.exp(-1000 * power)


def test_fault_trees():
    found = [exact("fault-trees", "unreliability", k) for k in (0, 1)]
    assert found == pytest.approx([unreliability(standby=False), unreliability()], **EXACT)
    for row, rate in {"pump A": "pump", "sensor 1": "sensor", "power": "power"}.items():
        assert exact("fault-trees", row) == round(100 * (1 - unreliability(**{rate: 0}) / unreliability()), 1)


def test_the_dynamic_gates_of_the_fault_tree_guide():
    def by_time_1(top, first=(), **second):
        net = pg.Net()
        a, b, _ = (net.place(name, capacity=1) for name in ("a", "b", "in_order"))
        net.event("a fails", pg.Exponential(rate=1), outputs=a, **dict(first))
        net.event("b fails", pg.Exponential(rate=1), outputs=b, **second)
        return pg.solve(net, {"top": pg.Reached(top)}, until=1)["top"]

    q = 1 - math.exp(-1)
    warm = 1 - 5 * math.exp(-1) + 4 * math.exp(-1.25)  # two stages, of rates 1.25 and 1
    assert by_time_1("a and b", speed="where(a, 1, 0.25)") == pytest.approx(warm)
    assert by_time_1("b", first={"assign": {"b": 1}}) == pytest.approx(1 - math.exp(-2))
    assert by_time_1("in_order", assign={"in_order": "a"}) == pytest.approx(q**2 / 2)


def test_abandonment_is_erlang_a():
    callers = np.arange(65)
    talking, waiting = np.minimum(callers, 14), np.maximum(callers - 14, 0)
    p = birth_and_death(200 / 60, (talking / 4 + waiting / 3)[1:])
    assert exact("abandonment", "abandoned") == pytest.approx(p @ waiting / 3 / (200 / 60), **EXACT)
    assert exact("abandonment", "occupancy") == pytest.approx(p @ talking / 14, **EXACT)


def test_priorities_are_cobhams():
    urgent, load, half_square = 0.3, 0.8, 0.75
    rest = load * half_square
    rules = [
        (1 + rest / (1 - load),) * 2,
        (1 + rest / (1 - urgent), 1 + rest / (1 - urgent) / (1 - load)),
        (1 + urgent * half_square / (1 - urgent), (1 + rest / (1 - load)) / (1 - urgent)),
    ]
    for k, (first, second) in enumerate(rules):
        assert holds("priorities", "breakdowns", first, k) and holds("priorities", "routine jobs", second, k)
        assert says("priorities", f"{first:.4g}", f"{second:.4g}")


def test_servers_are_as_busy_as_their_load():
    assert holds("shifts", "clinicians busy", 114 * 0.5 / 24)
    loads = {"saw": 0.6 * 0.5 + 0.45, "lathe": (0.6 * 2 + 0.4 * 1.5) / 2, "mill": (0.6 + 0.2 + 0.9) / 2}
    assert all(holds("job-shop", f"utilization[{machine}]", load) for machine, load in loads.items())
    assert holds("process-model", "clerk utilization", (4 + 10 + 0.8 * 5) / 20 / 2)
    assert holds("process-model", "assessor utilization", 15 / 20)


def test_the_time_course_follows_the_equations_of_the_means():
    (line,) = re.findall(r"^\[50\..*\]$", text_of("sbml"), re.MULTILINE)
    rates = np.array([[-0.2, 0.2, 0], [0.2, -0.2, 0], [0, 30, -1]])
    means = [(expm(rates * t) @ [1, 0, 50])[2] for t in (0, 1, 2, 5)]
    assert list(map(float, line[1:-1].split())) == pytest.approx(means, abs=4 * 13.3 / math.sqrt(4000))


def test_the_epidemic_has_its_final_size():
    offspring, attack = 0.035 * 5 * np.array([[9, 6, 1], [2, 8, 1], [1, 3, 3]]), np.ones(3)
    for _ in range(200):
        attack = -np.expm1(-offspring @ attack)
    for group, rate in zip(["children", "adults", "seniors"], attack, strict=True):
        assert holds("epidemic", f"attack rate[{group}]", rate) and says("epidemic", f"{rate:.3f}")
    assert holds("epidemic", "admissions", attack @ [200, 3000, 8000])
    assert says("epidemic", f"R0 {max(abs(np.linalg.eigvals(offspring))):.2f}")


def test_the_gene_has_the_moments_of_the_telegraph_model():
    for row, value in {"mean": 30 * 0.2 / 0.4, "Fano factor": 1 + 30 * 0.2 / (0.4 * 1.4)}.items():
        assert holds("sbml", row, value) and says("sbml", f"{value:.4g}")
        assert exact("sbml", row, 1) == pytest.approx(value, **EXACT)


def test_the_file_is_the_machine_repair_model():
    down = birth_and_death([0.4, 0.3, 0.2, 0.1], 0.5) @ np.arange(5)
    assert exact("other-tools", "Down") == pytest.approx(down, **EXACT)
    assert says("other-tools", f"{down:.4f}")
