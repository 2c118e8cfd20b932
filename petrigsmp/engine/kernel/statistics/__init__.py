"""What a run records: measures, samples, sojourn times and the trace."""
