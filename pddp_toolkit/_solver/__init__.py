"""From a transfer to a verified solution."""
