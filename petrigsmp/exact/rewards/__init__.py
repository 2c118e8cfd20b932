"""The value of each measure on a solved process: up to a time, and in the long run."""
