"""Interchangeable members of indices: finding them, and what they mean for measures."""
