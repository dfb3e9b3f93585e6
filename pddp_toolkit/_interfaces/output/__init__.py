"""The files that the toolkit writes and reads back."""
