"""How nearly two coasts meet, for every pair from two sets."""

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry

#: A set is indexed by joint; by position, velocity and orbital rate; and by coast.
ORBITAL_RATE = 6


@entry
def find_mismatches(
    early: np.ndarray, late: np.ndarray, least: np.ndarray, joints: np.ndarray
) -> None:
    """Lower `least`, by early and late coast, to the Δv that joins them at their best joint.

    A state of NaN never counts.
    """
    for joint in range(len(early)):
        a, b = early[joint], late[joint]
        for i in range(a.shape[1]):
            x, y, z, u, v, w = a[0, i], a[1, i], a[2, i], a[3, i], a[4, i], a[5, i]
            orbital_rate, row, best = a[ORBITAL_RATE, i], least[i], joints[i]
            for j in range(0 if np.isnan(x) else b.shape[1]):
                dx, dy, dz = x - b[0, j], y - b[1, j], z - b[2, j]
                du, dv, dw = u - b[3, j], v - b[4, j], w - b[5, j]
                # To close a distance within a radian of the motion takes a burn and its undoing.
                burn = np.sqrt(dx * dx + dy * dy + dz * dz) * max(orbital_rate, b[ORBITAL_RATE, j])
                mismatch = np.sqrt(du * du + dv * dv + dw * dw) + burn + burn
                if mismatch < row[j]:
                    row[j], best[j] = mismatch, joint
