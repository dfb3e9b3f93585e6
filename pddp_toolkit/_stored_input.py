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
    """A context in which an `InputError` is only a warning while a stored result is being opened.

    Put a check in it if results may have been saved before that check existed.
    """
    try:
        yield
    except InputError as error:
        if not _IS_STORED.get():
            raise
        message = f"this result's scenario would be refused today: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
