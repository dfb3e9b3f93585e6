"""Transfers that are feasible by construction, each with a cost that the solver must reach."""
