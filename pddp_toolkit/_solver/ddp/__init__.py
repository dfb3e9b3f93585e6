"""First-order differential dynamic programming on the costates, which corrects one flight."""
