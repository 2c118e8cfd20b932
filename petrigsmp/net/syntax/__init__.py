"""The text of expressions, delays and measures: reading it and writing it."""
