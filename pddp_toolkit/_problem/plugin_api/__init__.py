"""What a plugin gives and sees, and how plugins are found."""
