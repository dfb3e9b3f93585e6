"""`python -m pddp_toolkit` is the `pddp` command."""

from pddp_toolkit._interfaces.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
