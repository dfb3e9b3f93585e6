"""Direct transcription on splines, which screens guesses before the exact solver sees them."""
