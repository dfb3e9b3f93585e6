"""Reading and checking what users type: text files, TOML, numbers, units and settings."""
