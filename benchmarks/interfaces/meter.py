"""Measuring a call: its processor time, the part of that within given functions, and its memory."""

import ctypes
import gc
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest.mock import patch

#: A quicker call is repeated for this long, and its times are averaged.
_LEAST_S = 0.2


class Cost(NamedTuple):
    time_s: float
    beneath_s: float
    #: The peak of the resident memory, above its level before the call.
    memory_mb: float


class _Stopwatch:
    """Adds up the processor time during which any of the functions that it wraps is running."""

    def __init__(self) -> None:
        self.total_s, self._is_running = 0.0, False

    def wrap(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self._is_running:
                return function(*arguments, **keywords)
            self._is_running, started_s = True, time.process_time()
            try:
                return function(*arguments, **keywords)
            finally:
                self._is_running = False
                self.total_s += time.process_time() - started_s

        # The toolkit asks a compiled function for these, to know whether it must compile.
        timed.signatures = getattr(function, "signatures", None)
        return timed


@contextmanager
def _watching(names: Iterable[str]) -> Iterator[_Stopwatch]:
    """Wrap each "module:function" or "module:Class.method", wherever the toolkit imports it."""
    stopwatch = _Stopwatch()
    with ExitStack() as patches:
        for name in names:
            function, (owner, _, key) = resolve_name(name), name.replace(":", ".").rpartition(".")
            ours = (module for path, module in sys.modules.items() if path.startswith("pddp_"))
            users = [module for module in ours if vars(module).get(key) is function]
            for home in {resolve_name(owner), *users}:
                patches.enter_context(patch.object(home, key, stopwatch.wrap(function)))
        yield stopwatch


def measure(new_call: Callable[[], Callable[[], object]], beneath: Iterable[str]) -> Cost:
    """Measure the calls that `new_call` prepares. The preparation is not timed."""
    call = new_call()
    with _watching(beneath) as stopwatch:
        before_mb, time_s, beneath_s, count = _reset_peak_mb(), 0.0, 0.0, 0
        while time_s < _LEAST_S:
            call = new_call() if count else call
            stopwatch.total_s, started_s = 0.0, time.process_time()
            call()
            time_s += time.process_time() - started_s
            beneath_s += stopwatch.total_s
            if not count:
                memory_mb = max(0.0, _peak_mb() - before_mb)
            count += 1
    return Cost(time_s / count, beneath_s / count, memory_mb)


def _reset_peak_mb() -> float:
    # Freed memory goes back to Linux first, or the call could reuse it unseen.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return _peak_mb()


def _peak_mb() -> float:
    (peak_kb,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak_kb) / 1024
