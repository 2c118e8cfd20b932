"""Linear algebra of Markov chains. Nothing here knows of nets."""
