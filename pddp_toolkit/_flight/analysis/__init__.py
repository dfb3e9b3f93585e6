"""What is worked out from a flight that has been propagated."""
