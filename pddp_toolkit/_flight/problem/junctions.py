"""The junctions at which the legs of a mission meet, at one design.

A junction is a node whose time and six coordinates follow from θ. The stage before it ends at the
encounter's arrival, so a stay lies between two stages. Its defect is the miss there:

    d = x(t⁻) + jump − x(t⁺)        jump = (X⁺ − X⁻, −drop)

The mass and its costate pass through as at any node, unless an impulsive burn scales them. The
other six costates jump by the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO

# An angle may decrease by this many radians in the stage before a junction. A larger decrease is
# read as an advance to the next revolution.
_SETBACK = 0.5
_NO_NODES = np.empty(0, dtype=int)


class Junctions(NamedTuple):
    """Arrays with a row for each junction. Times are fractions of the flight."""

    arrivals: np.ndarray
    departures: np.ndarray
    #: The model's coordinates at those two times.
    before: np.ndarray
    after: np.ndarray
    #: The masses left behind, as fractions of the initial mass.
    drops: np.ndarray
    #: The indices of the coordinates that repeat every 2π.
    angles: tuple[int, ...] = ()
    #: The encounters' rows of the mass budget, if any of them has an impulsive burn.
    burns: np.ndarray | None = None

    @property
    def phases(self) -> np.ndarray:
        """The first and the last fraction of each leg, as a row."""
        phases = np.empty((len(self.arrivals) + 1, 2))
        phases[0, 0], phases[1:, 0] = 0.0, self.departures
        phases[:-1, 1], phases[-1, 1] = self.arrivals, 1.0
        return phases

    @property
    def flying_share(self) -> float:
        """The fraction of the duration that lies outside the stays."""
        return 1 - float((self.departures - self.arrivals).sum())

    @property
    def are_flyable(self) -> bool:
        """Whether the junctions are in order, and their states are known."""
        return not len(self.drops) or bool(
            (np.diff(self.phases) > 0).all() and np.isfinite(self.before + self.after).all()
        )

    def nodes_in(self, fractions: np.ndarray) -> np.ndarray:
        """Return the junctions' indices in a mesh, or none if the mesh is for another design."""
        if not len(self.drops) or len(fractions) < 3:
            return _NO_NODES
        nodes = fractions.searchsorted(self.departures).clip(1, len(fractions) - 2)
        return nodes if np.array_equal(fractions[nodes], self.departures) else _NO_NODES

    def stage_ends(self, fractions: np.ndarray) -> np.ndarray:
        """Return the fraction at which each stage ends."""
        ends, nodes = fractions[1:].copy(), self.nodes_in(fractions)
        ends[nodes - 1] = self.arrivals[: len(nodes)]
        return ends

    def outside_stays(self, fractions: np.ndarray) -> np.ndarray:
        """Return the fractions that lie outside every stay, at which a stage can start."""
        begun, over = (
            times.searchsorted(fractions, "right") for times in (self.arrivals, self.departures)
        )
        return fractions[begun == over]

    def carried(self, fractions: np.ndarray, old: "Junctions") -> np.ndarray:
        """Map a mesh from another design, keeping each boundary's relative place in its leg."""
        moved = np.interp(fractions, old.phases.ravel(), self.phases.ravel())
        nodes = old.nodes_in(fractions)
        moved[nodes] = self.departures[: len(nodes)]
        return moved

    def pin(self, fractions: np.ndarray, nodes: np.ndarray) -> None:
        """Move the junctions' nodes to their states. An angle keeps its count of revolutions."""
        for k, after in zip(self.nodes_in(fractions), self.after, strict=False):
            turns = np.round((nodes[k, self.angles] - after[[*self.angles]]) / math.tau)
            nodes[k, :COORDINATES] = after
            nodes[k, self.angles] += math.tau * turns

    def jumps(self, fractions: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return the jump at each node, which is zero except at a junction."""
        jumps = np.zeros((len(fractions), ROW_WIDTH))
        for j, k in enumerate(self.nodes_in(fractions)):
            jumps[k, :COORDINATES], jumps[k, MASS] = self.after[j] - self.before[j], -self.drops[j]
            if self.burns is not None:
                ratio, offset = self.burns[j, [RATIO, OFFSET]]
                jumps[k, MASS] = nodes[k, MASS] - (nodes[k, MASS] - offset) / ratio
            for i in self.angles:
                earliest = nodes[k - 1, i] - _SETBACK
                reached = earliest + (self.before[j, i] - earliest) % math.tau
                turns = np.round((nodes[k, i] - reached - jumps[k, i]) / math.tau)
                jumps[k, i] += math.tau * turns
        return jumps


_NONE, _NO_STATES = np.empty(0), np.empty((0, COORDINATES))
NO_JUNCTIONS = Junctions(_NONE, _NONE, _NO_STATES, _NO_STATES, _NONE)
