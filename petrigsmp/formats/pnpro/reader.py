"""Reading GreatSPN's PNPRO."""

from collections.abc import Mapping

from petrigsmp.formats.draft import Draft
from petrigsmp.formats.pnpro.coloured_page import ColouredPage
from petrigsmp.formats.pnpro.colours import is_coloured
from petrigsmp.formats.pnpro.page import Page
from petrigsmp.formats.pnpro.scope import OWN_NAME
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.document import Document, Element, attribute, choose_net, local
from petrigsmp.net.net import Net

_COMPOSED = ("algebra", "unfolding", "multinet")


def read_pnpro(document: Document, params: Mapping[str, float], name: str | None, as_storm: bool) -> Net:
    """Return a net of a GreatSPN project, with the meaning that GreatSPN or else Storm gives it."""
    project = document.tree()
    pages = [(attribute(page, "name"), page) for page in project.iterchildren("{*}gspn")]
    for page in project:
        if local(page) in _COMPOSED and attribute(page, "name") == name:
            raise At(page.sourceline, local(page), name).error("a net composed of others is not supported")
    page = choose_net(pages, name)
    draft = Draft(page.get(OWN_NAME, attribute(page, "name")), params)
    draft.at = At(page.sourceline, "the net")
    nodes = [element for nodes in page.iterchildren("{*}nodes") for element in nodes]
    arcs = [arc for edges in page.iterchildren("{*}edges") for arc in edges]
    reader = ColouredPage if is_coloured(nodes, arcs) else Page
    return reader(nodes, arcs, draft, _assignments(project, attribute(page, "name")), as_storm).net()


def _assignments(project: Element, net: str) -> dict[str, set[str]]:
    """Return the single values that the project's measures give to a net's templates."""
    assigned: dict[str, set[str]] = {}
    for measures in project.iterchildren("{*}measures"):
        for item in measures.iter("{*}assignment") if attribute(measures, "gspn-name") == net else ():
            is_single = attribute(item, "bind-model", "SINGLE_VALUE") == "SINGLE_VALUE"
            if is_single and attribute(item, "single-val"):
                assigned.setdefault(attribute(item, "varname"), set()).add(attribute(item, "single-val"))
    return assigned
