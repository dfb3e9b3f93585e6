"""From one guess to one extremal, by continuation from minimum energy to bang-bang."""
