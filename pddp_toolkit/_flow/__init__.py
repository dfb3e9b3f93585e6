"""Compiled propagation of states, costates and their sensitivities."""
