"""SBML, levels 2 and 3: a species is a place that counts molecules, and a kinetic law is a propensity."""
