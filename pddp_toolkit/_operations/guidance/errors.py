"""The statistical model of the errors, and the random numbers of one sample."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._compiler.command_layout import ERROR_COUNT
from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._operations.arguments import OPTIONAL_SPAN_DAYS
from pddp_toolkit._problem.inputs.settings import Setting

MOST_OUTAGES = 10_000
_SIGMAS = Setting(list[float], 0.0, at_least=0, at_most=1e9)


@dataclass(frozen=True)
class Errors:
    """Standard deviations. A row of six has those of position in km and of velocity in m/s."""

    departure: tuple[float, ...]
    navigation: tuple[float, ...]
    disturbance: tuple[float, ...]
    thrust_percent: float
    pointing_deg: float
    correlation_days: float
    outage_days: float | None
    outage_every_days: float | None

    @classmethod
    def read(cls, duration_days: float, **given: Any) -> "Errors":
        def six(*keys: str) -> tuple[float, ...]:
            return tuple(sigma for key in keys for sigma in _on_each_axis(given[key], key))

        def read(key: str, setting: Setting) -> Any:
            return setting.read(given[key], key)

        for own, initial in ("navigation_km", "position_km"), ("navigation_m_s", "velocity_m_s"):
            given[own] = given[initial] if given[own] is None else given[own]
        errors = cls(
            six("position_km", "velocity_m_s"),
            six("navigation_km", "navigation_m_s"),
            six("disturbance_km", "disturbance_m_s"),
            read("thrust_percent", Setting(float, 0.0, at_least=0, at_most=30)),
            read("pointing_deg", Setting(float, 0.0, at_least=0, at_most=30)),
            read("correlation_days", Setting(float, 1.0, above=0)),
            read("outage_days", OPTIONAL_SPAN_DAYS),
            read("outage_every_days", OPTIONAL_SPAN_DAYS),
        )
        if (errors.outage_days is None) != (errors.outage_every_days is None):
            raise InputError(
                "random outages need both outage_days, their length, and outage_every_days, the "
                "mean time between their starts"
            )
        if (count := duration_days / (errors.outage_every_days or math.inf)) > MOST_OUTAGES:
            raise InputError(
                f"outage_every_days gives {count:.3g} outages in a flight, and the limit is "
                f"{MOST_OUTAGES}; state pauses that frequent as the engine's duty_cycle"
            )
        return errors

    def engine(self, spans_days: np.ndarray) -> np.ndarray:
        """Return the σ of each of the engine's errors, on segments of these lengths.

        An error is held over a segment. The factor keeps the power of the Gauss–Markov process at
        low frequencies, so that the result does not depend on the lengths.
        """
        half = np.maximum(spans_days / self.correlation_days / 2, 1e-9)
        sigmas = [self.thrust_percent / 100, *[math.radians(self.pointing_deg)] * 3]
        return np.outer(np.sqrt(np.tanh(half) / half), sigmas)

    def decays(self, middles_days: np.ndarray) -> np.ndarray:
        """Return the correlation of the engine's errors on each segment with those on the next."""
        return np.append(np.exp(-np.diff(middles_days) / self.correlation_days), 1.0)

    def __str__(self) -> str:
        def sizes(sigmas: tuple[float, ...]) -> str:
            position, velocity = (
                "/".join(f"{sigma:.4g}" for sigma in (part[:1] if len(set(part)) == 1 else part))
                for part in (sigmas[:3], sigmas[3:])
            )
            return f"{position} km and {velocity} m/s"

        states = {
            "departure": self.departure,
            "navigation": self.navigation,
            "disturbance": self.disturbance,
        }
        words = [f"{name} {sizes(sigmas)}" for name, sigmas in states.items() if any(sigmas)]
        if self.thrust_percent or self.pointing_deg:
            words.append(
                f"thrust {self.thrust_percent:g} % and pointing {self.pointing_deg:g}°, correlated "
                f"over {self.correlation_days:g} day{'s' * (self.correlation_days != 1)}"
            )
        if self.outage_days:
            words.append(f"an outage of {self.outage_days:g} days every {self.outage_every_days:g}")
        return "; ".join(words) or "none were given, so every sample is the nominal"


def _on_each_axis(value: Any, key: str) -> list[float]:
    sigmas: list[float] = _SIGMAS.read(value, key)
    if len(sigmas) not in (1, 3):
        raise InputError(f"{key} must be one number, or three for x, y and z, not {len(sigmas)}")
    return sigmas * (3 // len(sigmas))


class Draws(NamedTuple):
    """Standard normal numbers, with a row for each leg, update or segment; and the outages."""

    departures: np.ndarray
    navigation: np.ndarray
    disturbances: np.ndarray
    engine: np.ndarray
    #: The ordered days from departure on which the engine fails.
    outage_starts_days: np.ndarray

    @classmethod
    def of_sample(
        cls, errors: Errors, seed: int, index: int, sizes: tuple[int, int, int], days: float
    ) -> "Draws":
        """Draw for these numbers of legs, updates and segments, by the seed and the index."""
        (legs, updates, segments), rng = sizes, np.random.default_rng([seed, index])
        count = rng.poisson(days / (errors.outage_every_days or math.inf))
        starts_days = np.sort(rng.uniform(0, days, count))
        departures, navigation, disturbances = (
            rng.standard_normal((rows, COORDINATES)) for rows in (legs, updates, updates)
        )
        engine = rng.standard_normal((segments, ERROR_COUNT))
        return cls(departures, navigation, disturbances, engine, starts_days)

    def enlarged(self, factor: float) -> "Draws":
        return Draws._make([*(factor * normals for normals in self[:-1]), self.outage_starts_days])
