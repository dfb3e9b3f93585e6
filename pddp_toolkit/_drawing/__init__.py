"""Drawing on Matplotlib axes from plain arrays, for `plots` and for the output folders."""
