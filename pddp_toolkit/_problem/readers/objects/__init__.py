"""Files that give the orbit of an asteroid, a comet or a satellite."""
