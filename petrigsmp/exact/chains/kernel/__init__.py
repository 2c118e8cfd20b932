"""The compiled passes over sparse matrices."""
