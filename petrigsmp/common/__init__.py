"""What every layer needs and that is not about nets: errors, warnings, files, tables and progress."""
