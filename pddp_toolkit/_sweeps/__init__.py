"""PDDP itself, on plain arrays. Nothing here knows any astronomy."""
