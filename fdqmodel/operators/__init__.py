"""The operator algebra: pure mathematics, with no numerics."""
