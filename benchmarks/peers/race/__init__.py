"""The toolkit's search, with its own local solver and with a direct method's."""
