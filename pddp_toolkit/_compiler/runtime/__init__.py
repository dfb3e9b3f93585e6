"""Run-time support for compiled code: the disk cache, numba's options and SIMD rows."""
