"""Sources that make a chosen SymPy expression the exact solution."""
