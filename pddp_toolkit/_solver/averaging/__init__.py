"""The orbit-averaged problem: its flights, its extremals, and the starts that they give."""
