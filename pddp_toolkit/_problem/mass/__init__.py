"""The launch, and the masses that follow from the design variables."""
