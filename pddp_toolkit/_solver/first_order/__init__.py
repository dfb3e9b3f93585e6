"""The kernel of `auto`: multiple-shooting DDP on the costates, with a Riccati sweep."""
