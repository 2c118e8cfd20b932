"""Semi-Markov and Markov regenerative processes: nets with clocks that are not memoryless."""
