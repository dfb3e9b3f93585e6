"""Checks of plausibility, which refuse a new transfer and only warn of one in a stored result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pddp_toolkit._errors import InputError

_IS_STORED = ContextVar("is_stored", default=False)


@contextmanager
def reading_stored() -> Iterator[None]:
    token = _IS_STORED.set(True)
    try:
        yield
    finally:
        _IS_STORED.reset(token)


@contextmanager
def plausibility_check() -> Iterator[None]:
    """A result may be older than the check, and must still open."""
    try:
        yield
    except InputError as error:
        if not _IS_STORED.get():
            raise
        message = f"this result's scenario would be refused today: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
