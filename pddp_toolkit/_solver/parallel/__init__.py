"""`solve`, and its restarts on threads, processes and islands."""
