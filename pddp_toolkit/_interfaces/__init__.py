"""The ways in and out: the command, files, pygmo and the plugin check."""
