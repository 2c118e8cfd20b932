"""Every example in the README, the manual and the docstrings runs, and prints what it shows."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import pytest

import petrigsmp as pg
from tools import api_page
from tools.manual_outputs import EXAMPLE, PAGES, ROOT, ExampleError, empty_folder, with_outputs

NOT_ALWAYS_INSTALLED = ("pm4py", "roadrunner", "stormpy")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/"),
)
def test_the_examples_of_a_page_print_what_it_shows(page):
    text = page.read_text(encoding="utf-8")
    for module in NOT_ALWAYS_INSTALLED:
        if f"import {module}" in text:
            pytest.importorskip(module)
    assert with_outputs(text, page.name) == text, f"see `python tools/manual_outputs.py {page}`"


def test_an_output_is_added_replaced_or_removed():
    first, second, third = (f"```python\n{code}\n```\n" for code in ("print(x := 2)", "x += 1", "print(x)"))
    stale = "\n```text\n7\n```\n"
    assert with_outputs(first + second + stale + third + stale, "page") == (
        first + "\n```text\n2\n```\n" + second + third + "\n```text\n3\n```\n"
    )


def test_a_warning_is_part_of_the_output():
    page = "```python\nimport warnings\nwarnings.warn('too short')\n```\n"
    assert with_outputs(page, "page") == page + "\n```text\nWarning: too short\n```\n"


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("```python\nprint(1 / 3)\n```\n", "round 0.3333"),
        ("```sh\npetrigsmp info missing.graphml\n```\n", "missing.graphml"),
    ],
)
def test_a_long_figure_or_a_failed_command_is_refused(page, message):
    with pytest.raises(ExampleError, match=message):
        with_outputs(page, "page")


def modules_with_examples():
    names = [module.name for module in pkgutil.walk_packages(pg.__path__, "petrigsmp.")]
    return [
        name
        for name in names
        if ">>> " in Path(importlib.util.find_spec(name).origin).read_text(encoding="utf-8")
    ]


@pytest.mark.parametrize("name", modules_with_examples())
def test_the_examples_of_a_module_give_what_they_show(name):
    with empty_folder():
        results = doctest.testmod(
            importlib.import_module(name), extraglobs={"pg": pg}, optionflags=doctest.ELLIPSIS
        )
    assert results.attempted > 0
    assert results.failed == 0


def test_every_public_name_has_a_docstring():
    assert [name for name in pg.__all__ if not getattr(pg, name).__doc__] == []


def test_the_page_of_functions_and_classes_is_up_to_date():
    assert api_page.PAGE.read_text(encoding="utf-8") == api_page.page(), "run `python tools/api_page.py`"
