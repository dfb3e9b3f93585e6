"""Which paths a search starts from when it has no guess."""

from itertools import islice

import numpy as np

from pddp_toolkit._flow.model import Model
from pddp_toolkit._strategy.blends import periodic_blends
from pddp_toolkit._strategy.grid import pace_of, running_integral
from pddp_toolkit._strategy.kicks import kicked_paths
from pddp_toolkit._strategy.paths import Path, end_coasts, splices
from pddp_toolkit._strategy.spirals import spirals

_STARTS_PER_ROUND = 8
# Beyond this many radians a kick scrambles the phase, and one more turn hardly changes the cost.
_LONG_FLIGHT_RADIANS = 150.0
_LARGEST_KICK = 0.6


class Starts:
    def __init__(self, model: Model, revolutions: int | None) -> None:
        self._model, self._revolutions = model, revolutions
        self._coasts = end_coasts(model)
        radians = max(
            abs(running_integral(pace_of(coast.steps, model.duration), coast.fractions)[-1])
            for coast in self._coasts
        )
        self._is_long = radians > _LONG_FLIGHT_RADIANS
        #: Whether random paths are a last resort only, since they seldom make the right turns.
        self.is_spiral = self._is_long or revolutions is not None

    def planned(self) -> list[list[Path]]:
        """Batches of paths; a later batch is worth trying only if the earlier ones all fail."""
        model, coasts = self._model, self._coasts
        turning = list(islice(spirals(model, self._revolutions), 6))
        others = [*islice(periodic_blends(model, *coasts), 3), *splices(*coasts, count=3)]
        if self.is_spiral and turning:
            return [turning[:2], turning[2:] + others]
        return [turning + others]

    def random(self, rng: np.random.Generator, keep_clear: bool = False) -> list[Path]:
        """One round of kicked coasts."""
        model = self._model
        largest_kick = min(_LARGEST_KICK, 0.5 * model.full_burn_delta_v(model.duration))
        return kicked_paths(self._coasts, largest_kick, _STARTS_PER_ROUND, keep_clear, rng)
