"""Optimising the design variables: free ends, dates and encounters."""
