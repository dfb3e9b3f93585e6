"""The clock: processor time of this process, as the median of repeated runs after a warm-up."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """Seconds of processor time for one run, and what it returned."""
    started_s = time.process_time()
    result = work()
    return time.process_time() - started_s, result


def median_time(work: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    """Median seconds of a run, and what the first returned. That first run is not counted."""
    result = work()
    return statistics.median(timed(work)[0] for _ in range(repeats)), result
