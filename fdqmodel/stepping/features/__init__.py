"""Finding the jumps and short features of data in time, which a step could pass over."""
