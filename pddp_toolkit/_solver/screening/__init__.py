"""Rough descents on a spline, which tell in a millisecond what a guess would lead to."""
