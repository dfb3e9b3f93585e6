"""Direct transcription on Hermite splines, which screens guesses for the exact solver."""
