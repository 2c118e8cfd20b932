"""GraphML and networkx graphs: our own format, and the bipartite graphs of other tools."""
