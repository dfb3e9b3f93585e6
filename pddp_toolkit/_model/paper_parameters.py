"""The parameters of the method as published, with the paper's defaults."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class PaperParameters:
    """The keys of `[solver]` that only `method = "published"` reads."""
