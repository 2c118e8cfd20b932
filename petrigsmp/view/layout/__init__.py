"""The geometry of a diagram: where its nodes, links and labels go."""
