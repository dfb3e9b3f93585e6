"""Initial guesses, which need not obey the dynamics."""
