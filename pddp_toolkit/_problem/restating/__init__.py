"""Restating a transfer on other axes, in another model, or at a date."""
