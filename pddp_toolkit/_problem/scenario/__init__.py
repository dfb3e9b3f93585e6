"""`Transfer` and its scenario files."""
