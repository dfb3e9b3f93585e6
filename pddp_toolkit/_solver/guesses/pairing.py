"""The Δv that joins two coasts, for every pair from two sets."""

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._flight.integrators.coast_lanes import ACCELERATION, PULL


@entry
def find_mismatches(
    early: np.ndarray, late: np.ndarray, shift_weight: float, least: np.ndarray, joints: np.ndarray
) -> None:
    """Lower `least[i, j]` to the squared Δv of the best joint, and note that joint in `joints`.

    Each set is indexed by joint, by the columns of a stop in `coast_lanes`, and by coast.

    Closing a distance within a radian of the motion takes one burn to start and one to stop. The
    part of a mismatch that is only a shift in time is weighted by `shift_weight`, since it can be
    made up over the whole flight. A state of NaN never counts.
    """
    for joint in range(len(early)):
        a, b = early[joint], late[joint]
        for i in range(a.shape[1]):
            x, y, z, u, v, w = a[0, i], a[1, i], a[2, i], a[3, i], a[4, i], a[5, i]
            ax, ay, az = a[ACCELERATION, i], a[ACCELERATION + 1, i], a[ACCELERATION + 2, i]
            weight, row, best = np.float32(4 * max(a[PULL, i], 1.0)), least[i], joints[i]
            flow = weight * (u * u + v * v + w * w) + ax * ax + ay * ay + az * az
            rebate = np.float32((1 - shift_weight**2) / (flow + 1e-30))
            for j in range(0 if np.isnan(x) else b.shape[1]):
                dx, dy, dz = x - b[0, j], y - b[1, j], z - b[2, j]
                du, dv, dw = u - b[3, j], v - b[4, j], w - b[5, j]
                along = weight * (dx * u + dy * v + dz * w) + du * ax + dv * ay + dw * az
                square = weight * (dx * dx + dy * dy + dz * dz) + du * du + dv * dv + dw * dw
                square -= rebate * along * along
                if square < row[j]:
                    row[j], best[j] = square, joint
