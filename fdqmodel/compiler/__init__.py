"""Checks an expression and lowers it to one normal form."""
