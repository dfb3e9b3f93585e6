"""Seeders: the steps of a plan that propose routes, from nothing or from what the user gives."""
