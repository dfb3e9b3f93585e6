"""Series of spherical harmonics, and the files that hold their coefficients."""
