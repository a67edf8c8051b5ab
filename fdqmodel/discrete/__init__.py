"""The discrete system, its steady state, and its reduction to a subspace."""
