"""The path of a sketch, as a guess for the exact solver."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.orbits.turns import cross
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, of_phases
from pddp_toolkit._solver.sketches.atlas import Atlas
from pddp_toolkit._solver.sketches.conics import plane_axes
from pddp_toolkit._solver.sketches.descent import CELLS, descend, whole
from pddp_toolkit._solver.sketches.layout import COST, SWEEP
from pddp_toolkit._solver.sketches.leg_model import COS, PATH, SIN

#: A sketch does not keep its impulses, so they are found again with the stops held.
_TRACING = whole(0, 30)
_SAMPLES_PER_CELL = 4


def guess_of(atlas: Atlas, sketch: np.ndarray) -> InitialGuess | None:
    """The path of a sketch of the atlas's mission, at its design; None if it is no flight."""
    traced = sketch.copy()
    work = descend(atlas.chart, traced[None], _TRACING)
    problem = atlas.problem.at(atlas.design(traced))
    if not (np.isfinite(traced[:, COST]).all() and problem.boundary.has_finite_ends):
        return None
    legs = [
        _leg_guess(atlas, work.nodes[j, : int(work.records[j, CELLS]) + 1], traced[j, SWEEP])
        for j in range(1, len(traced))
    ]
    return of_phases(problem, legs)


def _leg_guess(atlas: Atlas, nodes: np.ndarray, sweep: float) -> InitialGuess:
    cells, first = len(nodes) - 1, math.atan2(nodes[0, SIN], nodes[0, COS])
    # A node holds the elements of the interval after it, and the last holds those of the end.
    held_at = np.append(np.arange(cells) + 0.5, cells) / cells

    def flown(shares: np.ndarray) -> np.ndarray:
        c, f, g, h, k = (np.interp(shares, held_at, nodes[:, PATH + i]) for i in range(5))
        cos, sin = np.cos(first + sweep * shares), np.sin(first + sweep * shares)
        radius = 1 / (c * np.maximum(c + f * cos + g * sin, c / 20))
        planar = np.array([[radius * cos, radius * sin], [-g - c * sin, f + c * cos]])
        return np.asarray(planar.transpose(2, 0, 1) @ plane_axes(h, k))

    shares = np.linspace(0, 1, _SAMPLES_PER_CELL * cells + 1)
    position, velocity = flown(shares).swapaxes(0, 1)
    slowness = np.vecdot(position, position) / np.linalg.norm(cross(position, velocity), axis=1)
    times = running_integral(slowness, shares)
    fractions = times / times[-1]

    def states(at: np.ndarray) -> np.ndarray:
        turned = flown(np.interp(at, fractions, shares)) @ atlas.axes
        return np.asarray(turned.reshape(-1, COORDINATES) * atlas.state_unit)

    return InitialGuess(fractions, states)
