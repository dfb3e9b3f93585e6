"""From a transfer to a verified solution: guesses, continuation and verification."""
