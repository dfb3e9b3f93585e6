"""A solution as plain arrays, which a process can draw without loading the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._trajectory.records import FlownEncounter, Margin, Samples

#: A trajectory with more revolutions than this is drawn as a spiral, since its lines merge.
SPIRAL_TURNS = 25


@dataclass(frozen=True)
class Landmark:
    """A body, in the scenario's units."""

    name: str
    track: np.ndarray  #: its position at each time of the samples
    radius: float | None
    keep_out_radii: tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    """One solution and its surroundings."""

    samples: Samples
    #: The position and the thrust's direction at each sample, on the axes of the picture.
    positions: np.ndarray
    directions: np.ndarray
    arrival: np.ndarray  #: the target, which a failed attempt does not reach
    margins: tuple[Margin, ...]
    length_unit: str
    landmarks: tuple[Landmark, ...]
    end_orbits: tuple[np.ndarray, ...]  #: positions along the departure and the arrival orbit
    shadows_days: list[tuple[float, float]]
    burns_days: list[tuple[float, float]]
    #: Where the origin is at arrival, and the target at departure; NaN unless each is a body.
    other_places: np.ndarray
    end_dates: tuple[str, ...]  #: the dates that follow the labels of the two ends
    #: The fields of `Orbits` at the samples; empty unless it is a spiral, or they were asked for.
    orbits: dict[str, np.ndarray]
    encounters: tuple[FlownEncounter, ...]
    encounter_orbits: tuple[np.ndarray, ...]  #: positions along each target's orbit

    @property
    def is_spiral(self) -> bool:
        return bool(self.orbits) and np.nanmax(self.orbits["turns"]) > SPIRAL_TURNS

    @property
    def is_burning(self) -> np.ndarray:
        """Whether the engine is on at each of the samples."""
        t_days, edges = self.samples.t_days, np.ravel(self.burns_days)
        return (edges.searchsorted(t_days, "left") | edges.searchsorted(t_days, "right")) % 2 == 1
