"""A transfer in non-dimensional units: its model, its boundary and how a local solve poses it."""
