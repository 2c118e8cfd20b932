"""Tokens with identity: their types, the rules for places and events that have them, and doing without."""
