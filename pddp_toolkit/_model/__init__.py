"""The problem as data and as equations: transfers, plugins, derivation and the code cache."""
