"""What compiled code stands on: the disk cache, numba's options and SIMD rows."""
