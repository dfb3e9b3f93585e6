"""`Transfer`, its scenario files and its changes of frame."""
