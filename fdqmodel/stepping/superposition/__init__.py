"""A linear run under long records of data, as a convolution in place of steps."""
