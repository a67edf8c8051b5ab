"""One answer: its nodes and steps, its error, tolerances and convergence."""
