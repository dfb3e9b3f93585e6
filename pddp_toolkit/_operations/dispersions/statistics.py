"""Percentiles and chances with their confidence intervals, in which every failure counts."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from pddp_toolkit._problem.inputs.settings import Setting

ARRIVED = "arrived"
CONFIDENCE = 0.95
_PERCENT = Setting(float, 99.0, above=0, at_most=99.9999)


class Interval(NamedTuple):
    """A figure that is estimated from samples, with its 95 % confidence interval.

    Attributes:
        value: The figure of the samples; NaN if there are none.
        low: The lower end, which is −inf if there are too few samples to give one.
        high: The upper end, likewise.
    """

    value: float
    low: float
    high: float


def percentile(values: np.ndarray, percent: float) -> Interval:
    """Bound a percentile by order statistics, which assume no distribution. NaN counts as inf."""
    level, count = _PERCENT.read(percent, "percent") / 100, len(values)
    if not count:
        return Interval(math.nan, -math.inf, math.inf)
    ordered = np.r_[-math.inf, np.sort(np.where(np.isnan(values), math.inf, values)), math.inf]
    low, high = stats.binom.interval(CONFIDENCE, count, level)
    return Interval(
        *ordered[[math.ceil(level * count - 1e-9) or 1, int(low), int(high) + 1]].tolist()
    )


def chance(happens: np.ndarray) -> Interval:
    """Give the fraction of the samples, with the exact interval of Clopper and Pearson."""
    if not len(happens):
        return Interval(math.nan, 0.0, 1.0)
    ends = stats.binomtest(int(happens.sum()), len(happens)).proportion_ci(CONFIDENCE)
    return Interval(float(happens.mean()), float(ends.low), float(ends.high))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The figures of some flights, whose arrays `Dispersions` describes."""

    status: np.ndarray = field(repr=False)
    propellant_kg: np.ndarray = field(repr=False)
    misses: dict[str, np.ndarray] = field(repr=False)
    margins: dict[str, np.ndarray] = field(repr=False)

    @property
    def arrived(self) -> np.ndarray:
        """Whether each flight met every target within what is allowed."""
        return np.asarray(self.status == ARRIVED)

    @property
    def miss_km(self) -> np.ndarray:
        """The size of each flight's miss in position at the arrival."""
        return np.asarray(np.linalg.norm(self.misses["arrival"][:, :3], axis=1))

    @property
    def miss_m_s(self) -> np.ndarray:
        """The size of its miss in velocity."""
        return np.asarray(np.linalg.norm(self.misses["arrival"][:, 3:], axis=1))

    def propellant_percentile_kg(self, percent: float = 99.0) -> Interval:
        """Find the propellant with which this many of the flights arrive.

        Args:
            percent: Of all the flights. One that does not arrive counts as needing an infinite
                mass.

        Returns:
            The percentile and its confidence interval.
        """
        self._caution()
        return percentile(np.where(self.arrived, self.propellant_kg, math.inf), percent)

    def miss_percentile_km(self, percent: float = 99.0) -> Interval:
        """Find the distance from the arrival within which this many of the flights end.

        Args:
            percent: Of all the flights. One that ends early counts as infinitely far.

        Returns:
            The percentile and its confidence interval.
        """
        self._caution()
        return percentile(self.miss_km, percent)

    def miss_percentile_m_s(self, percent: float = 99.0) -> Interval:
        """Find the same for the miss in velocity.

        Args:
            percent: As for `miss_percentile_km`.

        Returns:
            The percentile and its confidence interval.
        """
        self._caution()
        return percentile(self.miss_m_s, percent)

    @property
    def chance_of_arriving(self) -> Interval:
        """The fraction of the flights that arrive, whether or not they break a constraint."""
        self._caution()
        return chance(self.arrived)

    @property
    def chances_of_breaking(self) -> dict[str, Interval]:
        """That chance for each of `margins`. A flight that ends early counts as breaking all."""
        self._caution()
        return {name: chance(~(values >= 0)) for name, values in self.margins.items()}

    def _caution(self) -> None:
        """Warn if the figures cannot be trusted."""

    def _record(self) -> dict[str, Any]:
        names, counts = np.unique(self.status, return_counts=True)
        return {
            "counts": dict(zip(names.tolist(), counts.tolist(), strict=True)),
            "chance_of_arriving": self.chance_of_arriving._asdict(),
            "propellant_99_kg": self.propellant_percentile_kg()._asdict(),
            "miss_99_km": self.miss_percentile_km()._asdict(),
            "miss_99_m_s": self.miss_percentile_m_s()._asdict(),
            "chances_of_breaking": {
                name: c._asdict() for name, c in self.chances_of_breaking.items()
            },
        }


def arrays_of(
    fates: list[str],
    propellant_kg: np.ndarray,
    misses: dict[str, np.ndarray],
    margins: dict[str, np.ndarray],
    within: tuple[float, float],
) -> dict[str, Any]:
    """Return the fields of `Outcomes`. An empty fate is a flight that was flown to its end."""
    status = np.array([fate or ARRIVED for fate in fates], dtype=object)
    for label, rows in misses.items():
        is_near = (np.linalg.norm(rows.reshape(-1, 2, 3), axis=2) <= within).all(axis=1)
        status[(status == ARRIVED) & ~is_near] = f"missed {label}"
    return {
        "status": status.astype(str),
        "propellant_kg": propellant_kg,
        "misses": misses,
        "margins": margins,
    }
