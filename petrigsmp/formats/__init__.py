"""Nets in files (GraphML, PNML, GreatSPN's PNPRO) and as networkx graphs."""

from petrigsmp.formats.examples import example as example
from petrigsmp.formats.files import read as read
from petrigsmp.formats.files import write as write
from petrigsmp.formats.graphml.networkx_graph import from_networkx as from_networkx
from petrigsmp.formats.workflows import workflow as workflow
