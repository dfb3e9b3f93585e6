"""The families of periodic orbits of the restricted three-body problem."""
