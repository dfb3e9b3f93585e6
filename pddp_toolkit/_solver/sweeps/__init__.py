"""Trade studies: one transfer solved over a grid of values."""
