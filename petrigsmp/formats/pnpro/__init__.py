"""GreatSPN's project files."""
