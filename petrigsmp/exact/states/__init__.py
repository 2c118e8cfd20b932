"""The state space: the search for reachable markings, and the graph that it finds."""
