"""What a data set holds: its shape, its fields and its title."""
