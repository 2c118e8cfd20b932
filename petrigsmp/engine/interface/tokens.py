"""The state of a run with tokens. It stands apart, so that only entries for tokens depend on their code."""

from petrigsmp.engine.kernel.tokens.main import TokenState  # the module that brings all its overrides
