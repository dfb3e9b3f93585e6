"""Crossover of whole sketches: the first legs of one, and the last legs of another."""

import numpy as np

from pddp_toolkit._solver.sketches.cells import best_by_route, date_cells
from pddp_toolkit._solver.sketches.layout import (
    COST,
    INCOMING,
    OUTGOING,
    VARIABLES,
    WAYPOINT,
    Chart,
)

#: Two sketches are joined only at a body that they reach within so many cells of the same date.
JOINED_CELLS = 2.0
#: The Δv that mends a joint, as a fraction of the gap between the two excess velocities there.
GAP_PRICE = 0.2


def crossed(chart: Chart, parents: np.ndarray, count: int) -> np.ndarray:
    """Return up to so many of the likeliest children that are not among the parents' own routes."""
    cells, spent = date_cells(chart, parents), parents[..., COST].cumsum(axis=1)
    is_joint = np.abs(cells[:, None] - cells) < JOINED_CELLS
    is_joint &= parents[:, None, :, WAYPOINT] == parents[:, :, WAYPOINT]
    is_joint[..., [0, -1]] = False
    heads, tails, joints = np.nonzero(is_joint)
    early, late = parents[heads, joints], parents[tails, joints]
    gaps = np.linalg.norm((early - late)[:, INCOMING:OUTGOING], axis=1)
    estimates = spent[heads, joints] + spent[tails, -1] - spent[tails, joints] + GAP_PRICE * gaps

    is_head = np.arange(parents.shape[1]) <= joints[:, None]
    children = np.where(is_head[..., None], parents[heads], parents[tails])
    children[np.arange(len(joints)), joints, OUTGOING:VARIABLES] = late[:, OUTGOING:VARIABLES]
    # The parents score least, so each takes its cell from any child.
    scores = np.append(np.full(len(parents), -1.0), estimates)
    best = best_by_route(chart, np.concatenate([parents, children]), scores) - len(parents)
    return np.asarray(children[best[best >= 0][:count]])
