"""`solve`, its restarts, and the scheduler that runs restarts and sweeps on any executor."""
