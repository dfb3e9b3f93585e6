"""Finding the best route: starts, the moves that improve on them, and when to stop."""
