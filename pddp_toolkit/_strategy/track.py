"""One candidate trajectory on its way to a solution."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.flight import Flight, record
from pddp_toolkit._flow.lazy import lazy
from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import (
    COST,
    DURATION,
    GHOST_DELTA_V,
    MASS,
    SMOOTHING,
    STATES,
    WEIGHTS,
    WIDTHS,
)
from pddp_toolkit._strategy.grid import pace_of, split_long_stages, stage_fractions
from pddp_toolkit._strategy.roots import Peaks, find_peaks

_SURVEY_TOLERANCE = 1e-8
# Farther than this from its barrier, a rough value of a constraint serves.
_EXACT_WIDTHS = 3.0


class Leg(NamedTuple):
    """Consecutive iterations of one phase at one smoothing."""

    phase: str
    smoothing: float
    #: A row for each iteration: its residual and its final share of the mass.
    log: np.ndarray


@dataclass(frozen=True, eq=False)
class Track:
    """Stage k flies from nodes[k] at fractions[k]; the extra last node holds the multipliers ν."""

    model: Model
    shaping: np.ndarray
    fractions: np.ndarray
    nodes: np.ndarray
    history: tuple[Leg, ...] = ()
    #: Where each stage ends, if it has been flown.
    ends: np.ndarray | None = field(default=None, repr=False)
    #: For each stage, the change in its costates that answers a change in its state.
    gains: np.ndarray | None = field(default=None, repr=False)

    @property
    def iterations(self) -> int:
        return sum(len(leg.log) for leg in self.history)

    @lazy
    def flight(self) -> Flight:
        """A rough flight, gaps and all, for looking at the track between its nodes."""
        return record(self.model, self.shaping, self.fractions, self.nodes, _SURVEY_TOLERANCE)

    @lazy
    def peaks(self) -> Peaks:
        return find_peaks(
            self.flight, -_EXACT_WIDTHS * self.shaping[WIDTHS] * (self.shaping[WEIGHTS] > 0)
        )

    @property
    def stage_ends(self) -> np.ndarray:
        return self.flight.ends if self.ends is None else self.ends

    @property
    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """A row of each stage's final state less the next node's; and Ψ."""
        ends = self.stage_ends
        miss, _ = self.model.terminal(self.shaping, ends[-1])
        return (ends[:-1] - self.nodes[1:-1])[:, :STATES], miss

    @property
    def largest_gap(self) -> float:
        return float(np.abs(np.append(*self.gaps)).max())

    @property
    def cost(self) -> float:
        return float(self.stage_ends[:, COST].sum())

    @lazy
    def ghost_delta_v(self) -> float:
        return float(self.stage_ends[:, GHOST_DELTA_V].sum())

    @property
    def final_mass(self) -> float:
        return float(self.stage_ends[-1, MASS])

    @lazy
    def standing(self) -> tuple[float, float, float]:
        """Larger for a track that needs less of the ghost engine, is sharper, or saves fuel."""
        return -self.ghost_delta_v, -self.shaping[SMOOTHING], self.final_mass

    def changed(self, shaping: np.ndarray | None = None, nodes: np.ndarray | None = None) -> Track:
        """A copy that is no longer taken to have been flown."""
        shaping = self.shaping if shaping is None else shaping
        nodes = self.nodes if nodes is None else nodes
        return Track(self.model, shaping, self.fractions, nodes, self.history)

    def on_grid(self, fractions: np.ndarray) -> Track:
        """The same flight with other stage boundaries."""
        nodes = self.flight.at(fractions).points
        nodes[-1] = self.nodes[-1]
        return Track(self.model, self.shaping, fractions, nodes, self.history)

    def regridded(self, stages: int | None = None) -> Track:
        """With boundaries chosen afresh. Gaps would grow by it, so there should be none."""
        return self.on_grid(self._natural_grid(stages)) if self.flight.complete else self

    def refined(self) -> Track:
        """With long stages split, which changes nothing about the flight."""
        if not self.flight.complete:
            return self
        fractions = split_long_stages(self.fractions, self._natural_grid(None))
        return self if len(fractions) == len(self.fractions) else self.on_grid(fractions)

    def _natural_grid(self, stages: int | None) -> np.ndarray:
        pace = pace_of(self.flight.steps, self.shaping[DURATION])
        return stage_fractions(self.flight.fractions, pace, stages)
