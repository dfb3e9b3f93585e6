"""What a peer's own process runs."""

from argparse import Namespace
from importlib import import_module


def compare_with(peer: str, cases: list[str], options: Namespace) -> None:
    import_module(f"{__package__}.versus_{peer}").compare(cases, options)
