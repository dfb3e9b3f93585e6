"""One stage, with its transition matrix Φ: by DOP853 or by Gauss collocation."""
