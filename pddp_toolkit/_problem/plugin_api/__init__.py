"""The base classes of plugins, and the symbols and helpers that their equations use."""
