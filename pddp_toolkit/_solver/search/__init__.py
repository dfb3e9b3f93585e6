"""What every search shares: its plan, its archive, its driver, and the way it finishes a route."""
