"""Second-order sensitivities of a stage, without the second-order tensor.

The backward sweep needs the tensor only contracted with w, the gradient of the next cost-to-go:

    Σ wᵢ ∂²ỹᵢ/∂y² = ∫ Φᵀ (Σ μᵢ ∂²Fᵢ) Φ dt        μ(t) = Φ(t)⁻ᵀ (g − (∂s(t)/∂y)ᵀ w_s)

Here g is w carried back to the stage's start, and μ is the adjoint that ends at w. Φ is
symplectic, so Φ⁻ᵀ = −JΦJ. The integral uses the nodes and weights of the flight that gave Φ.
"""

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flight.integrators.propagator import Propagator


@inner
def contract(
    propagator: Propagator,
    curvature: int,
    gradient: np.ndarray,
    adjoint: np.ndarray,
    work: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Fill the 14 rows of `hessian` from the propagator's trace. `work` needs 15 rows.

    `gradient` holds g. `adjoint` has the layout of the state rows, with w_s after its first row.
    """
    rhs, trace = propagator.rhs, propagator.trace
    first = rhs.state_rows
    for i in range(CANONICAL):
        store_row(hessian, i, zero_row())
    for node in range(trace.filled[0]):
        point, weight = trace.points[node], trace.weights[node]
        remaining = load_row(gradient, 0)
        for j in range(rhs.integrals):
            row = load_row(point, first + CANONICAL + j)
            remaining = add_scaled(remaining, -adjoint[ROW_WIDTH + j], row)
        store_row(work, CANONICAL, remaining)
        for i in range(STATES):
            of_state = of_costate = 0.0
            for j in range(STATES):
                to_state, to_costate = work[CANONICAL, j], work[CANONICAL, STATES + j]
                of_state += (
                    point[first + STATES + i, STATES + j] * to_state
                    - point[first + STATES + i, j] * to_costate
                )
                of_costate += (
                    point[first + i, j] * to_costate - point[first + i, STATES + j] * to_state
                )
            adjoint[i], adjoint[STATES + i] = of_state, of_costate
        at = trace.fractions[node]
        call_routine(curvature, at, point, propagator.params, rhs.constants, adjoint, work)
        for i in range(STATES):
            upper = lower = zero_row()
            for j in range(CANONICAL):
                bent = load_row(work, j)
                upper = add_scaled(upper, point[first + j, i], bent)
                lower = add_scaled(lower, point[first + j, STATES + i], bent)
            store_row(hessian, i, add_scaled(load_row(hessian, i), weight, upper))
            store_row(hessian, STATES + i, add_scaled(load_row(hessian, STATES + i), weight, lower))
