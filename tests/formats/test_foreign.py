import pytest

import petrigsmp as pg

TAPAAL_NET = '<net active="true" id="a" type="P/T net"><place displayName="true" id="P" initialMarking="1" invariant="&lt; inf"/></net>'  # noqa: E501


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("|0|\n|\nf   0   2   0   1   0   0   0\n", r"a GreatSPN \.net file.*PNPRO"),
        ("\ufeff|0|\r\n|\r\n", r"a GreatSPN \.net file"),
        ("|256\n%\n|\n", r"\.def half of a GreatSPN"),
        ("# a comment\nnet n\ntr t p -> q\n", "TINA"),
        ("{ a comment }\nPLACE p;", "LoLA"),
        ('<?xml version="1.0"?><specificationSet xmlns="http://www.yawlfoundation.org/yawlschema"/>', "YAWL"),
        (f"<pnml>{TAPAAL_NET}</pnml>", "TAPAAL"),
        (f'<pnml><shared-place name="S"/>{TAPAAL_NET * 2}</pnml>', "TAPAAL"),
        (f'<pnml>{TAPAAL_NET * 2}<k-bound bound="3"/></pnml>', "TAPAAL"),
        ('<!DOCTYPE workspaceElements PUBLIC "a" "b"><workspaceElements/>', "CPN Tools"),
        ("<bpmn:definitions/>", "BPMN"),
    ],
)
def test_another_format_is_refused_under_its_own_name(load, text, name):
    with pytest.raises(pg.FormatError, match=name):
        load(text)
