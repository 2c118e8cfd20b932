"""What follows from a net's arcs alone: the incidence matrix and the invariants."""
