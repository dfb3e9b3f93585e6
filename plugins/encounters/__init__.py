"""Flybys and rendezvous."""
