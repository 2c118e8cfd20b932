"""What follows from a net's arcs alone: the incidence matrix, the invariants, siphons and traps."""
