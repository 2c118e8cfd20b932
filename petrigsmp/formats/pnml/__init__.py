"""PNML: the standard's place/transition nets, and the timing that tools add to them."""
