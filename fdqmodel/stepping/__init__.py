"""The time loop, which every space method shares."""
