"""Propagation of states and costates. Nothing here optimises a transfer."""
