"""The long run, from one long path.

Both estimators cut the path into segments and take each measure as a ratio of two sums over them. They
differ in where they cut, and so in whether the segments are independent.
"""

from petrigsmp.estimate.steady.main import steady_state

__all__ = ["steady_state"]
