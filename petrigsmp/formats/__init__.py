"""Nets in files (GraphML, PNML, GreatSPN's PNPRO) and as networkx graphs."""

from petrigsmp.formats.files import read, write
from petrigsmp.formats.graphml.networkx_graph import from_networkx

__all__ = ["from_networkx", "read", "write"]
