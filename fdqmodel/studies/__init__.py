"""Many solves, and the workers that run them."""
