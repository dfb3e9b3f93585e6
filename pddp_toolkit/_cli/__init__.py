"""The `pddp` command."""
