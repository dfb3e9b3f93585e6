"""Compiles the SymPy expressions of plugins to machine code."""
