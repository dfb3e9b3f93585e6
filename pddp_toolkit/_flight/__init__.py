"""Flying states and costates; nothing here optimises a transfer."""
