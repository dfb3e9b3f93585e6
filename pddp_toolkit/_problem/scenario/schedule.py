"""The launch window and the allowed time of flight."""

import math
from dataclasses import dataclass
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.ranges import one_or_two
from pddp_toolkit._problem.plugin_api.end import Variable
from pddp_toolkit._problem.scenario.design_space import DELAY_NAME, DURATION_NAME
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, normalise_epoch

# A minimum-time search may lengthen the flight that the scenario suggests.
MINIMUM_TIME_STRETCH = 4.0


@dataclass(frozen=True)
class Schedule:
    """The durations and the epochs each hold one value, or the first and the last of a range."""

    durations_days: tuple[float, ...]
    epochs: tuple[str, ...]
    is_for_time: bool

    @property
    def window_days(self) -> float:
        if len(self.epochs) < 2:
            return 0.0
        return (ephemeris_time(self.epochs[1]) - ephemeris_time(self.epochs[0])) / DAY_S

    @property
    def is_open_ended(self) -> bool:
        """Whether the duration is only a guess."""
        return self.is_for_time and len(self.durations_days) == 1

    @property
    def span_days(self) -> float:
        stretch = MINIMUM_TIME_STRETCH if self.is_open_ended else 1.0
        return self.window_days + stretch * self.durations_days[-1]

    def dates_days(self, is_arrival: bool) -> tuple[float, float]:
        """The first and the last day on which the flight can be at one of its ends."""
        if not is_arrival:
            return 0.0, self.window_days
        return 0.0 if self.is_open_ended else self.durations_days[0], self.span_days

    @property
    def variables(self) -> list[Variable]:
        least, greatest, found = self.durations_days[0], self.durations_days[-1], []
        if self.is_open_ended:
            found.append(Variable(DURATION_NAME, 0.0, math.inf, start=least))
        elif least < greatest or self.is_for_time:
            found.append(Variable(DURATION_NAME, least, greatest))
        if self.window_days:
            found.append(Variable(DELAY_NAME, 0.0, self.window_days))
        return found

    @property
    def as_given(self) -> dict[str, Any]:
        """The keys of `[transfer]`."""
        parts: dict[str, Any] = {"duration_days": self.durations_days, "epoch": self.epochs}
        return {key: list(p) if len(p) > 1 else p[0] for key, p in parts.items() if p}


def read_epochs(epoch: Any) -> tuple[str, ...]:
    """Read no epoch, one epoch, or the first and the last of a window."""
    given = [] if epoch is None else one_or_two(epoch, "transfer.epoch", "first, last")
    try:
        epochs = tuple(map(normalise_epoch, given))
    except InputError as error:
        raise InputError(f"transfer.epoch: {error}") from None
    if len(epochs) == 2 and ephemeris_time(epochs[0]) > ephemeris_time(epochs[1]):
        raise InputError(
            f"transfer.epoch is an empty window, from {epochs[0]} back to {epochs[1]}; write "
            "it as [first, last]"
        )
    return epochs
