"""Settings of the tests' processes, as the command line makes them for its own."""

import gc
import os

# SymPy and numba make many long-lived objects, which each collection would search again.
gc.set_threshold(100_000)
# Idle BLAS threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
