"""Making independent runs: what each one is, who makes it, and how many there are."""
