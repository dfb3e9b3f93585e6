"""What a peer's own process runs. A spawned process cannot import it from `__main__`."""

import os
import sys
from argparse import Namespace
from importlib import import_module


def compare_with(peer: str, cases: list[str], options: Namespace) -> None:
    import_module(f"{__package__}.versus_{peer}").compare(cases, options)
    # pykep corrupts the heap as it unloads, which would look like a failed comparison.
    sys.stdout.flush()
    os._exit(0)
