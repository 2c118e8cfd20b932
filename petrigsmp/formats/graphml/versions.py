"""The versions of our format. A net is written in the lowest that holds it, so older releases read it."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values

VERSION = 2
VERSION_KEY = "petrigsmp_format"
ANNOTATIONS = ("silent", "final_markings")  # of the graph; a reader that skips them gets the same behaviour

# The keys of version 1 and their types. A formula's is the narrowest that holds all its values.
FORMULA = "formula"
FIRST_KEYS = {
    "graph": {
        VERSION_KEY: "int", **dict.fromkeys(("name", "params", "flows", "measures", *ANNOTATIONS), "string"),
    },
    "node": {
        "name": "string", "kind": "string", "bipartite": "int",
        "tokens": FORMULA, "capacity": FORMULA, "real": "boolean",
        "delay": "string", "first": "string", "guard": "string", "assign": "string", "cases": "string",
        "speed": FORMULA, "servers": FORMULA, "weight": FORMULA,
        "memory": "string", "on_change": "string", "priority": "long",
        "label": "string", "labelled": "boolean", "x": "double", "y": "double", "drawn": "string",
    },
    "edge": {"kind": "string", "role": "string", "multiplicity": FORMULA, "case": "int", "drawn": "string"},
}  # fmt: skip
_ALL_FIRST_KEYS = {key for keys in FIRST_KEYS.values() for key in keys}
_NO_FORMULAS = {"name", "label", "drawn", "kind", "role", "params", *ANNOTATIONS}

_FIRST_MEASURES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("Mean", "Integral", "Final", "Maximum", "Count", "Throughput", "HittingTime"), ()),
    "Sojourn": ("quantile",), "Reached": ("before",),
}  # fmt: skip
_ARITHMETIC = tuple("+-*/")  # which a measure of version 1 takes no part in
# What a formula of version 1 can call, with the names of the arguments. This never grows.
_FIRST_CALLS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("abs", "age", "ceil", "cos", "exp", "floor", "log", "max", "min", "sin", "sqrt"), ()),
    **dict.fromkeys(("sum", "time", "where", "Immediate", "Decision", "Together"), ()),
    "Deterministic": ("value",), "Exponential": ("rate", "mean"), "Uniform": ("low", "high"),
    "Triangular": ("low", "mode", "high"), "Erlang": ("k", "rate"), "Gamma": ("shape", "scale"),
    "Weibull": ("shape", "scale"), "LogNormal": ("mu", "sigma"), "Normal": ("mean", "sd"),
    "Pareto": ("shape", "scale"), "Discrete": ("values", "probabilities"), "Empirical": ("data",),
    "Mixture": ("components",), "Hazard": ("rate", "bound"), "Crossing": ("condition",),
    **_FIRST_MEASURES,
}  # fmt: skip
_SCIPY = "scipy.stats."
_SIGNS = re.compile(r"`[^`]*+`|(?<![\w.])(?P<call>[\w.]*+)\((?P<list>\[)?|\b(?P<keyword>\w++)=|\)")


def version_of(records: Iterable[Mapping[str, Any]]) -> int:
    """Return the lowest version that has the attributes of some graphs, nodes and edges."""
    for data in records:
        for key, value in data.items():
            if key not in _ALL_FIRST_KEYS:
                return VERSION
            if type(value) is str and key not in _NO_FORMULAS and not _is_in_first_version(value):
                return VERSION
    return 1


@lru_cache(maxsize=256)
def _is_in_first_version(formula: str) -> bool:
    calls: list[str] = []  # those that are open
    for sign in _SIGNS.finditer(formula):
        call, keyword = sign["call"], sign["keyword"]
        if call is not None:
            is_known = not call or call in _FIRST_CALLS or call.startswith(_SCIPY)
            if not is_known or (sign["list"] and call in ("Count", "Throughput")):
                return False
            before = formula[max(sign.start() - 2, 0) : sign.start()].rstrip()
            if call in _FIRST_MEASURES and before.endswith((*_ARITHMETIC, "(")):
                return False
            calls.append(call)
        elif sign[0] == ")":
            if calls.pop() in _FIRST_MEASURES and formula[sign.end() : sign.end() + 2].lstrip().startswith(
                _ARITHMETIC
            ):
                return False
        elif keyword and not calls[-1].startswith(_SCIPY) and keyword not in _FIRST_CALLS[calls[-1]]:
            return False
    return True


def check_version(given: Any) -> int:
    """Return the version of a file, or refuse one that this release does not know."""
    version = values.number(given, "the format version")
    if version not in range(1, VERSION + 1):
        advice = "; update petrigsmp" if version > VERSION else ""
        raise FormatError(
            f"it is in version {given} of the petrigsmp format, "
            f"and this release reads versions 1 to {VERSION}{advice}"
        )
    return int(version)
