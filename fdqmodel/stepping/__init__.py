"""The time schemes, which every space method shares, and the steady solve."""
