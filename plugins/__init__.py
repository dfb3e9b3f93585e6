"""The shipped dynamics, constraints and Sun models, found through entry points."""
