"""Improvers: the steps of a plan that look for better routes near those already found."""
