"""How much of the machine a search may use."""

import multiprocessing
import os
import sys

MOST_WORKERS = 1024


def default_workers() -> int:
    """Every core that this process may use; but one in a worker, whose siblings have the rest."""
    if multiprocessing.parent_process() is not None or _is_cluster_engine():
        return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_cluster_engine() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipyparallel" in sys.modules else None
    return hasattr(getattr(shell, "kernel", None), "engine_id")
