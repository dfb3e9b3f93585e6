"""How much of the machine a search may use."""

import multiprocessing
import sys

MOST_WORKERS = 1024


def default_workers() -> int:
    """Every core that this process may use; but one in a worker, whose siblings have the rest."""
    if multiprocessing.parent_process() is not None or _is_cluster_engine():
        return 1
    # It knows of affinity and of a container's quota; the command's help should not wait for it.
    import loky

    return int(loky.cpu_count())


def _is_cluster_engine() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipyparallel" in sys.modules else None
    return hasattr(getattr(shell, "kernel", None), "engine_id")
