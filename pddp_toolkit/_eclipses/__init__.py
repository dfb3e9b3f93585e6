"""Eclipse reports of a finished solution."""
