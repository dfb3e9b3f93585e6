"""Compiling Newton's method in a second process, while the first compiles all else.

That function takes half of the first run's compilation, and numba compiles only one function at a
time in a process.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
import numpy as np

from pddp_toolkit._compiler.layout import ROW_WIDTH
from pddp_toolkit._compiler.runtime.cache import is_writable
from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._flight.integrators.propagator import blank_propagator
from pddp_toolkit._solver.ddp.line_search import NewtonOptions
from pddp_toolkit._solver.ddp.newton import run_newton
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import borrow_linearisation, new_shooting_nodes

_PATIENCE_S = 300


@contextmanager
def compiling_newton(cores: int) -> Iterator[None]:
    """Compile `run_newton` into the cache during the block.

    If that fails for any reason, its first call compiles it as usual.
    """
    process = None
    if cores > 1 and not is_cached(run_newton) and is_writable():
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        with suppress(subprocess.TimeoutExpired):
            if process:
                process.wait(_PATIENCE_S)
    finally:
        if process:
            process.kill()
            process.wait()


def newton_signature() -> tuple[Any, ...]:
    """Return the types of the arguments of `run_newton`, which are the same for every model."""
    propagator, rows = blank_propagator(), np.zeros((2, ROW_WIDTH))
    nodes = new_shooting_nodes(np.zeros(2), rows)
    options = NewtonOptions(0.0, 0.0, 0, 0.0, 0.0, False, 0.0, False, 0.0)
    rest = borrow_linearisation(2), options, Damping(0.0, 0.0, True), rows
    return tuple(map(numba.typeof, (propagator, nodes, nodes, *rest)))


if __name__ == "__main__":
    gc.disable()  # The process is too short-lived to gain from collecting.
    run_newton.compile(newton_signature())  # type: ignore[attr-defined]
    os._exit(0)  # The parent is waiting, and there is nothing to tidy.
