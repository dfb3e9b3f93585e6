"""The shipped scenarios and recipes."""
