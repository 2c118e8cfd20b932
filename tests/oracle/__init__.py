"""A plain simulator that follows the definition, and random nets to compare the engine with it.

It reads a net's fields and shares no other code with the package.
"""

from tests.oracle.chance import Dice
from tests.oracle.gsmp import Fault, Oracle
from tests.oracle.measures import measured
from tests.oracle.strategies import nets, repeatable, seed_of

__all__ = ["Dice", "Fault", "Oracle", "measured", "nets", "repeatable", "seed_of"]
