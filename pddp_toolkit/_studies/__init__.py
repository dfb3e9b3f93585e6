"""What is computed from a finished solution or orbit."""
