"""The `pddp` command, with a module for each subcommand."""
