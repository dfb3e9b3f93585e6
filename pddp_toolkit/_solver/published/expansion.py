"""The data of the second-order sweeps: a rollout, its objective and their quadratic model.

A quadratic is one symmetric matrix M, with the value ½ zᵀMz. One component of z is the constant 1,
so that its row holds the gradient, and its diagonal entry holds twice the expected change.

    the cost-to-go J*      z = (δx, 1, δν, δs)
    a stage's cost J       z = (δx, δλ, 1, δν, δs)
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, ROW_WIDTH, STATES, TERMINAL_SIZE
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.integrators.propagator import CompiledRhs
from pddp_toolkit._solver.published.subproblem import new_subproblem

# Indices into the cost-to-go's z. In a stage's z they come STATES later.
ONE = STATES
MULTIPLIERS = ONE + 1
VIOLATIONS = MULTIPLIERS + COORDINATES


class Objective(NamedTuple):
    """The fixed parts of the augmented Lagrangian cost + νᵀΨ + σ|Ψ|² + β|s|²."""

    #: The addresses of the model's second-order routines.
    curvature: int
    stage_cost: int
    conditions: int
    #: True for the matched cost, of which each stage is an extremal. False for the paper's cost,
    #: which is −m(tf) plus any stage costs.
    is_matched: bool
    has_stage_cost: bool
    path_penalty: float


class Rollout(NamedTuple):
    """A trajectory without defects. Stage k runs from starts[k] to ends[k]: a point and then s."""

    fractions: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    multipliers: np.ndarray


class Expansion(NamedTuple):
    """The backward sweep's result, and the memory that both sweeps work in."""

    #: Seven rows for each stage, such that δλ = gains z for the cost-to-go's z.
    gains: np.ndarray
    #: The cost-to-go's z during the forward sweep. The backward sweep leaves δν in it.
    step: np.ndarray
    cost_to_go: np.ndarray
    stage: np.ndarray
    #: T maps a stage's z to the next cost-to-go's, and P maps this cost-to-go's z to the stage's.
    transition: np.ndarray
    policy: np.ndarray
    half_transition: np.ndarray
    half_policy: np.ndarray
    subproblem: np.ndarray
    #: The diagonal of D⁻¹ at the current stage.
    axes: np.ndarray
    point: np.ndarray
    adjoint: np.ndarray
    hessian: np.ndarray
    work: np.ndarray
    terminal: np.ndarray
    #: For each stage, the integrator's first step without Φ and its first step with Φ.
    first_steps: np.ndarray


def new_rollout(rhs: CompiledRhs, fractions: np.ndarray) -> Rollout:
    starts, ends = np.zeros((2, len(fractions) - 1, rhs.state_rows * ROW_WIDTH))
    return Rollout(np.array(fractions, dtype=float), starts, ends, np.zeros(COORDINATES))


def new_expansion(rhs: CompiledRhs, stages: int) -> Expansion:
    short = VIOLATIONS + rhs.integrals
    long = short + STATES
    short_width, long_width = (ROW_WIDTH * -(-size // ROW_WIDTH) for size in (short, long))
    transition, policy = np.zeros((short, long_width)), np.zeros((long, short_width))
    for i in range(short):
        in_stage = i if i < STATES else i + STATES
        transition[i, in_stage] = policy[in_stage, i] = 1.0
    return Expansion(
        gains=np.zeros((stages, STATES, short_width)),
        step=np.zeros(short_width),
        cost_to_go=np.zeros((short, short_width)),
        stage=np.zeros((long, long_width)),
        transition=transition,
        policy=policy,
        half_transition=np.zeros_like(transition),
        half_policy=np.zeros_like(policy),
        subproblem=new_subproblem(),
        axes=np.zeros(STATES),
        point=np.zeros((point_rows(rhs), ROW_WIDTH)),
        adjoint=np.zeros(rhs.state_rows * ROW_WIDTH),
        hessian=np.zeros((CANONICAL, ROW_WIDTH)),
        work=np.zeros((1 + CANONICAL, ROW_WIDTH)),
        terminal=np.zeros(TERMINAL_SIZE),
        first_steps=np.zeros((stages, 2)),
    )
