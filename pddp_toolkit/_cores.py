"""The number of cores that a search may use."""

import multiprocessing
import sys

MOST_WORKERS = 1024


def default_workers() -> int:
    """Use every available core, but only one inside a worker, whose siblings use the rest."""
    if multiprocessing.parent_process() is not None or _is_cluster_engine():
        return 1
    # loky respects CPU affinity and container quotas. It is imported late to keep `--help` fast.
    import loky

    return int(loky.cpu_count())


def _is_cluster_engine() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipyparallel" in sys.modules else None
    return hasattr(getattr(shell, "kernel", None), "engine_id")
