"""Tables of measured values, and the readers of their files."""
