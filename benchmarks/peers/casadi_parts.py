"""What the two CasADi transcriptions share: collocation, and the race's multiple shooting."""

from typing import Any

import casadi

from benchmarks.peers.three_body import primaries

IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # The matrices are small and well scaled, so MUMPS's preparations cost more than they save.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
}


def natural_acceleration(state: Any, mass_ratio: float, core: float = 0.0) -> Any:
    """Express the acceleration without thrust. Gravity stops growing within `core` × ∛GM."""
    total = casadi.vertcat(state[0] + 2 * state[4], state[1] - 2 * state[3], 0)
    for centre, gm in primaries(mass_ratio).values():
        offset = state[:3] - casadi.DM(centre)
        squared = casadi.sumsqr(offset)
        if core:
            squared = casadi.fmax(squared, core**2 * gm ** (2 / 3))
        total -= gm / (squared * casadi.sqrt(squared)) * offset
    return total
