"""Random numbers, and the distributions that are drawn from them."""
