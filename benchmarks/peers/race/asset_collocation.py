"""The problem of `direct_shooting`, by ASSET's Lobatto collocation and its own optimiser."""

from functools import cache
from typing import Any

import asset_asrl
import numpy as np

from benchmarks.peers.race.direct_route import DirectRoute, Tolerances
from benchmarks.peers.three_body import primaries
from pddp_toolkit._compiler.layout import COORDINATES

_FUNCTIONS, _CONTROL = asset_asrl.VectorFunctions, asset_asrl.OptimalControl
_STATE_AND_TIME, _THRUST = range(COORDINATES + 1), range(COORDINATES + 1, COORDINATES + 4)


class AssetCollocation:
    """A `DirectSolver`."""

    def __init__(self, mass_ratio: float) -> None:
        self._mass_ratio = mass_ratio

    def prepared(
        self,
        route: DirectRoute,
        smoothing: float | None,
        tolerances: Tolerances,
        most_iterations: int,
    ) -> Any:
        times = np.append(0, route.spans.cumsum())
        controls = np.vstack([route.controls[0], route.controls + route.changes / 2])
        rows = np.column_stack([route.states, times, controls])
        equations = _equations(self._mass_ratio, route.thrust)
        phase = equations.phase("LGL3", list(rows), len(route.spans))
        phase.setTraj(list(rows), times / times[-1], [1] * len(route.spans))
        phase.addBoundaryValue("Front", _STATE_AND_TIME, rows[0, _STATE_AND_TIME])
        phase.addBoundaryValue("Back", _STATE_AND_TIME, rows[-1, _STATE_AND_TIME])
        squared = _FUNCTIONS.Arguments(3).squared_norm()
        if smoothing:
            phase.addInequalCon("Path", squared - 1.0, _THRUST)
        cost = _FUNCTIONS.sqrt(squared + smoothing**2) if smoothing else squared / 2
        phase.addIntegralObjective(cost, _THRUST)
        phase.setThreads(1, 1)
        optimiser = phase.optimizer
        optimiser.PrintLevel, optimiser.MaxIters = 3, most_iterations
        optimiser.set_OptLSMode("AUGLANG" if smoothing else "NOLS")
        optimiser.set_tols(*tolerances, *tolerances[::-1])
        phase.transcribe(False, False)

        def solve() -> DirectRoute | None:
            if phase.optimize() != asset_asrl.Solvers.ConvergenceFlags.CONVERGED:
                return None
            found = np.array(phase.returnTraj())
            if not np.isfinite(found).all():
                return None
            thrusts = found[:, _THRUST]
            return route._replace(
                states=found[:, :COORDINATES],
                controls=(thrusts[1:] + thrusts[:-1]) / 2,
                changes=np.diff(thrusts, axis=0),
            )

        return solve


@cache
def _equations(mass_ratio: float, thrust: float) -> Any:
    arguments = _CONTROL.ODEArguments(COORDINATES, 3)
    position, velocity = arguments.XVec().head3(), arguments.XVec().tail3()
    frame = _FUNCTIONS.stack(
        [position[0] + 2 * velocity[1], position[1] - 2 * velocity[0], 0 * position[2]]
    )
    pulls = [
        -gm * (position - centre).normalized_power3()
        for centre, gm in primaries(mass_ratio).values()
    ]
    acceleration = _FUNCTIONS.sum([frame, *pulls, thrust * arguments.UVec()])
    return _CONTROL.ODEBase(_FUNCTIONS.stack([velocity, acceleration]), COORDINATES, 3)
