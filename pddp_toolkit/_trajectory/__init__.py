"""A propagated trajectory in the user's units, independent of the search that found it."""
