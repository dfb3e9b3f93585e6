"""What a task needs in order to run in another thread, in another process or on another host."""

import pickle
import threading
import uuid
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import cloudpickle

from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor


class CancelToken:
    """Stops the search that is running under it, and any that starts under it later."""

    def __init__(self) -> None:
        #: Whether a task has started under this token. One in another process never does.
        self.is_in_use = False
        self._is_cancelled = False
        self._monitor = Monitor()

    def cancel(self) -> None:
        self._is_cancelled = True
        self._monitor.interrupt()

    def new_monitor(self, time_limit_s: float | None) -> Monitor:
        monitor = self._monitor = Monitor(time_limit_s)
        if self._is_cancelled:
            monitor.interrupt()
        return monitor


Task: TypeAlias = Callable[[CancelToken], Any]
#: The token of the tasks that other processes send here. In the local pool, SIGINT cancels it.
PROCESS_TOKEN = CancelToken()
_TOKENS: WeakValueDictionary[str, CancelToken] = WeakValueDictionary()
_UNPACKING = threading.Lock()


def bind(task: Task, token: CancelToken) -> Callable[[], Any]:
    """Return a picklable call that runs the task, under `token` if it stays in this process."""
    # The unique name also stops Dask from answering a second try with the result of the first.
    name = uuid.uuid4().hex
    _TOKENS[name] = token
    return partial(_run_task, task, name)


def _run_task(task: Task, name: str) -> Any:
    token = _TOKENS.get(name, PROCESS_TOKEN)
    token.is_in_use = True
    return task(token)


def pack(*contents: Any) -> bytes:
    """Serialise a transfer and its companions, including classes from a script or a notebook."""
    try:
        return bytes(cloudpickle.dumps(contents))
    except Exception as error:
        raise InputError(
            f"the transfer cannot be sent to worker processes ({error}); keep locks, open files "
            "and compiled objects out of its plugins, or solve it with one restart"
        ) from error


def unpack(payload: bytes) -> Any:
    """Return what `pack` was given, with the code for its transfer, which comes first, loaded."""
    with _UNPACKING:
        return _unpack(payload)


@lru_cache(maxsize=1)
def _unpack(payload: bytes) -> Any:
    # The tasks of one search share one transfer object, and so build its model only once.
    contents = pickle.loads(payload)
    try:
        warm_up(contents[0])
    except InputError as error:
        # The sender has compiled this transfer, so the fault lies with the worker.
        raise RuntimeError(str(error)) from error
    return contents
