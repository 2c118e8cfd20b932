"""SBML files from short descriptions."""

import pytest

libsbml = pytest.importorskip("libsbml")


def math(text):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(str(text))).partition("?>")[2]


def tag(tag_name, /, *content, **attributes):
    pairs = "".join(
        f' {key}="{str(x).lower() if isinstance(x, bool) else x}"' for key, x in attributes.items()
    )
    return f"<{tag_name}{pairs}>{''.join(content)}</{tag_name}>\n"


def species(name, amount=None, **attributes):
    usual = {
        "compartment": "cell",
        "hasOnlySubstanceUnits": True,
        "boundaryCondition": False,
        "constant": False,
    }
    return tag(
        "species", id=name, **usual | ({} if amount is None else {"initialAmount": amount}) | attributes
    )


def param(name, value=None):
    return tag("parameter", id=name, constant=False, **({} if value is None else {"value": value}))


def reaction(name, taken, made, law, reversible=False, fast=False, **local):
    def side(title, counts):
        items = [
            tag("speciesReference", species=x, stoichiometry=n, constant=True) for x, n in counts.items()
        ]
        return tag(title, *items) if items else ""

    own = [tag("localParameter", id=key, value=value) for key, value in local.items()]
    law = tag("kineticLaw", math(law), tag("listOfLocalParameters", *own) if own else "") if law else ""
    sides = side("listOfReactants", taken), side("listOfProducts", made)
    return tag("reaction", *sides, law, id=name, reversible=reversible, fast=fast)


def event(name, trigger, delay=None, priority=None, initial=False, persistent=True, early=True, **values):
    return tag(
        "event",
        tag("trigger", math(trigger), initialValue=initial, persistent=persistent),
        "" if delay is None else tag("delay", math(delay)),
        "" if priority is None else tag("priority", math(priority)),
        tag(
            "listOfEventAssignments",
            *[tag("eventAssignment", math(x), variable=k) for k, x in values.items()],
        ),
        id=name,
        useValuesFromTriggerTime=early,
    )


def rule(name, formula, kind="assignmentRule"):
    return tag(kind, math(formula), variable=name)


def start(name, formula):
    return tag("initialAssignment", math(formula), symbol=name)


def function(name, formula, annotation=""):
    return tag("functionDefinition", annotation, math(f"lambda({formula})"), id=name)


LISTS = {
    "FunctionDefinitions": "<function", "UnitDefinitions": "<unit", "Compartments": "<compartment",
    "Species": "<species", "Parameters": "<parameter", "InitialAssignments": "<initial",
    "Rules": ("<assignmentRule", "<rateRule", "<algebraicRule"), "Constraints": "<constraint",
    "Reactions": "<reaction", "Events": "<event",
}  # fmt: skip


def model(*parts, size=1, **attributes):
    parts = (tag("compartment", id="cell", size=size, spatialDimensions=3, constant=False), *parts)
    lists = {title: [x for x in parts if x.startswith(starts)] for title, starts in LISTS.items()}
    content = tag(
        "model", *[tag(f"listOf{title}", *x) for title, x in lists.items() if x], id="m", **attributes
    )
    return tag("sbml", content, xmlns="http://www.sbml.org/sbml/level3/version1/core", level=3, version=1)
