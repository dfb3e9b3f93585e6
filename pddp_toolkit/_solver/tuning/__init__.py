"""The solver's empirical numbers, in frozen records. None is a user's setting."""
