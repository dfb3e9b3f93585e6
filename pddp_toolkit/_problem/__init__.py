"""The problem in the user's units, and the checks that it passes on the way in."""
