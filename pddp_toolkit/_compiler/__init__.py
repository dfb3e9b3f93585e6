"""From a plugin's SymPy expressions to machine code."""
