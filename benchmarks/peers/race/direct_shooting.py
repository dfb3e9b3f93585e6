"""Direct multiple shooting of a three-body transfer in CasADi, for Fatrop or for IPOPT.

Each interval has one thrust vector, and is flown by classical Runge–Kutta steps. Its function and
both derivatives are compiled to C once, and serve every mesh. The thrust acceleration is bounded by
its value at departure, so the mass needs no state. The cost is ∫ √(|u|² + ε²) − ε dt, which for a
large ε is the energy.
"""

import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from benchmarks.peers.casadi_parts import IPOPT_OPTIONS, natural_acceleration
from benchmarks.peers.race.direct_route import DirectRoute, Tolerances
from pddp_toolkit._compiler.layout import COORDINATES

_WIDTH = COORDINATES + 3
_ENERGY_SMOOTHING = 1e3
# Times the cube root of GM, this lies within each body. Gravity grows no further there.
_CORE = 0.016
_OPTIONS = {
    "fatrop": {"print_level": 0, "mu_init": 1e-4},
    "ipopt": IPOPT_OPTIONS | {"mu_strategy": "adaptive"},
}


class DirectShooting:
    """A `DirectSolver`."""

    #: Runge–Kutta steps in an interval.
    steps = 3

    def __init__(self, solver: str, mass_ratio: float) -> None:
        self._solver, self._mass_ratio = solver, mass_ratio
        for is_bounded in False, True:
            _compiled(mass_ratio, is_bounded)

    def prepared(
        self,
        route: DirectRoute,
        smoothing: float | None,
        tolerances: Tolerances,
        most_iterations: int,
    ) -> Any:
        count, is_bounded = len(route.spans), smoothing is not None
        program = _program(
            self._solver, self._mass_ratio, count, is_bounded, tolerances, most_iterations
        )
        weight = (1.0 if is_bounded else _ENERGY_SMOOTHING) / route.spans.mean()
        settings = np.tile([route.thrust, smoothing or _ENERGY_SMOOTHING, weight], (count, 1))
        lower = np.full((count + 1, _WIDTH), -np.inf)
        lower[[0, -1], :COORDINATES] = route.states[[0, -1]]
        floors = np.tile([*[0.0] * COORDINATES, -np.inf][: COORDINATES + is_bounded], count)
        arguments = {
            "x0": np.append(np.hstack([route.states[:-1], route.controls]), route.states[-1]),
            "p": np.column_stack([route.spans, settings]).ravel(),
            "lbx": lower.ravel()[:-3],
            "ubx": np.where(np.isinf(lower), np.inf, lower).ravel()[:-3],
            "lbg": floors,
            "ubg": np.isinf(floors).astype(float),
        }
        arguments = {name: casadi.DM(values) for name, values in arguments.items()}

        def solve() -> DirectRoute | None:
            found = program(**arguments)["x"]
            if not program.stats()["success"]:
                return None
            rows = np.append(found.nonzeros(), np.zeros(3)).reshape(-1, _WIDTH)
            return route._replace(states=rows[:, :COORDINATES], controls=rows[:-1, COORDINATES:])

        return solve


@cache
def _program(
    solver: str, mass_ratio: float, count: int, is_bounded: bool, tolerances: Tolerances, limit: int
) -> Any:
    """The solver for one size of mesh, with derivatives assembled from those of one interval."""
    interval = {
        name: function.map(count) for name, function in _compiled(mass_ratio, is_bounded).items()
    }
    height = COORDINATES + is_bounded
    x, p = casadi.MX.sym("x", _WIDTH * count + COORDINATES), casadi.MX.sym("p", 4 * count)
    weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", height * count)
    own = x[:-COORDINATES].reshape((_WIDTH, count)), p.reshape((4, count))
    # A constraint is the next state, less the end of the interval.
    rows, columns = np.arange(count)[:, None], np.arange(COORDINATES)
    shift = casadi.DM.triplet(
        *(
            (height * rows + columns).ravel().tolist(),
            (_WIDTH * (rows + 1) + columns).ravel().tolist(),
        ),
        *(casadi.DM.ones(COORDINATES * count), height * count, x.numel()),
    )

    def along_diagonal(blocks: Any, last_rows: int) -> Any:
        pattern = casadi.diagcat(
            *[casadi.Sparsity.dense(blocks.shape[0], _WIDTH)] * count,
            casadi.Sparsity(last_rows, COORDINATES),
        )
        return casadi.sparsity_cast(blocks, pattern)

    def padded(gradients: Any) -> Any:
        return casadi.vertcat(casadi.vec(gradients), casadi.DM.zeros(COORDINATES))

    costs, gradients = interval["cost"](*own)
    cost, gaps = casadi.sum2(costs), shift @ x + casadi.vec(interval["ends"](*own))
    ends, blocks = interval["jacobian"](*own)
    jacobian = [shift @ x + casadi.vec(ends), shift + along_diagonal(blocks, 0)]
    lagrangian_gradients, curvatures = interval["curvature"](
        *own, weight, multipliers.reshape((height, count))
    )
    hessian = along_diagonal(curvatures, COORDINATES)
    lagrangian_gradient = padded(lagrangian_gradients) + shift.T @ multipliers
    is_fatrop = solver == "fatrop"
    outputs = {
        "nlp_grad_f": [cost, padded(gradients)][is_fatrop:],
        "nlp_grad": [cost, gaps, lagrangian_gradient, casadi.MX(p.numel(), 1)],
        "nlp_jac_g": jacobian,
        "nlp_hess_l": [lagrangian_gradient, hessian] if is_fatrop else [casadi.triu(hessian)],
    }
    derivatives = {
        name: casadi.Function(
            name, [x, p, *[weight, multipliers] * (name in ("nlp_grad", "nlp_hess_l"))], values
        )
        for name, values in outputs.items()
    }
    options = {"print_time": False, "calc_lam_p": False, "cache": derivatives}
    options[solver] = _OPTIONS[solver] | {
        "tol": tolerances.optimality,
        "constr_viol_tol": tolerances.feasibility,
        "max_iter": limit,
    }
    options["show_eval_warnings"] = False
    if is_fatrop:
        equality = [*[True] * COORDINATES, False][:height] * count
        options |= {"structure_detection": "auto", "equality": equality}
    return casadi.nlpsol("shooting", solver, {"x": x, "p": p, "f": cost, "g": gaps}, options)


@cache
def _compiled(mass_ratio: float, is_bounded: bool) -> dict[str, Any]:
    """The functions of one interval."""
    point, p = casadi.SX.sym("point", _WIDTH), casadi.SX.sym("p", 4)
    (span, thrust, smoothing, scale), control = casadi.vertsplit(p), point[COORDINATES:]

    def rates(state: Any) -> Any:
        acceleration = natural_acceleration(state, mass_ratio, _CORE)
        return casadi.vertcat(state[3:], acceleration + thrust * control)

    state, step = point[:COORDINATES], span / DirectShooting.steps
    for _ in range(DirectShooting.steps):
        slopes = [rates(state)]
        for fraction in 0.5, 0.5, 1.0:
            slopes.append(rates(state + fraction * step * slopes[-1]))
        state = state + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
    squared = casadi.sumsqr(control)
    ends = casadi.vertcat(-state, *[squared] * is_bounded)
    cost = scale * span * squared / (casadi.sqrt(squared + smoothing**2) + smoothing)
    weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", ends.numel())
    hessian, lagrangian_gradient = casadi.hessian(
        weight * cost + casadi.dot(multipliers, ends), point
    )
    parts = {
        "cost": ([point, p], [cost, casadi.gradient(cost, point)]),
        "ends": ([point, p], [ends]),
        "jacobian": ([point, p], [ends, casadi.jacobian(ends, point)]),
        "curvature": ([point, p, weight, multipliers], [lagrangian_gradient, hessian]),
    }
    generator = casadi.CodeGenerator("interval.c")
    for name, (inputs, values) in parts.items():
        dense = [casadi.densify(value) for value in values]
        generator.add(casadi.Function(name, inputs, dense, {"cse": True}))
    with tempfile.TemporaryDirectory() as folder:
        source, library = generator.generate(f"{folder}/"), Path(folder, "interval.so")
        flags = "-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"
        subprocess.run(["cc", *flags, source, "-o", library], check=True)
        return {name: casadi.external(name, str(library)) for name in parts}
