"""Integrators for one stage and its transition matrix Φ: DOP853 and Gauss collocation."""
