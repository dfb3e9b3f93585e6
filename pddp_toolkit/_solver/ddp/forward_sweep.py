"""The forward sweep: move the nodes, propagate the stages, and measure the defects."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, COST, MASS, STATES, TERMINAL_JACOBIAN
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.collocation import collocate_stage
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.jacobian_buffer import clear_buffer
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_CHANGE,
    END,
    GAINS,
    JUMP,
    NODE,
    NODE_CHANGE,
    NODE_GAINS,
    Linearisation,
    ShootingNodes,
    stage_end,
)

#: One step may shorten a stage to this fraction of its duration (empirical).
LEAST_STAGE_FRACTION = 0.2
#: The integrator's tolerance in quick polishing, which is enough for most flights to verify.
QUICK_TOLERANCE = 1e-9
#: Finer tolerances use DOP853, since they must agree with the verifier and need an accurate Φ.
FINEST_COLLOCATION = 1e-11


@inner
def sweep_forward(
    propagator: Propagator,
    shooting: ShootingNodes,
    linear: Linearisation,
    trial: ShootingNodes,
    length: float,
    feedback: bool,
    tolerance: float,
    has_rough_phi: bool,
) -> bool:
    """Move the nodes by `length` times the step into `trial`; return whether all stages propagate.

    With `feedback`, the gains correct each node for the error of the linear model, as in DDP.
    Without it the nodes move as predicted, and that error is left in the defects.
    """
    clear_buffer(linear.buffer)
    if not _keeps_order(shooting, linear.time_changes, length):
        return False
    move_nodes(shooting, linear, length, trial)
    for k in range(len(trial.stages) - 1):
        if feedback and k > 0:
            _apply_feedback(shooting.stages, linear.stages, length, trial.stages, k)
        if not _propagate_stage(propagator, trial, linear, k, tolerance, has_rough_phi):
            return False
        if len(trial.soft_ends):
            _apply_soft_end(trial.stages[k], trial.soft_ends[k])
        if len(trial.burns):
            _apply_burn(trial.stages[k], trial.burns[k, 0], trial.burns[k, 1])
        _set_defect(trial.stages, k)
    _set_terminal_defect(propagator, trial)
    return True


@inner
def _keeps_order(shooting: ShootingNodes, changes: np.ndarray, length: float) -> bool:
    """Whether the step leaves every stage at least LEAST_STAGE_FRACTION of its duration."""
    for k in range(len(changes) - 1):
        span = stage_end(shooting, k) - shooting.fractions[k]
        if not span + length * (changes[k + 1] - changes[k]) > LEAST_STAGE_FRACTION * span:
            return False
    return True


@inner
def move_nodes(
    shooting: ShootingNodes, linear: Linearisation, length: float, moved: ShootingNodes
) -> None:
    for k in range(len(shooting.stages)):
        node, change = load_row(shooting.stages[k], NODE), load_row(linear.stages[k], NODE_CHANGE)
        store_row(moved.stages[k], NODE, add_scaled(node, length, change))
        moved.fractions[k] = shooting.fractions[k] + length * linear.time_changes[k]


@inner
def _apply_feedback(
    old: np.ndarray, model: np.ndarray, length: float, new: np.ndarray, k: int
) -> None:
    """Apply δx = P e and δλ = G δx, where e is the unpredicted part of the defect before node k."""
    # These two rows serve as scratch space, since both are about to be overwritten.
    e, change = new[k - 1, DEFECT], new[k, END]
    for i in range(STATES):
        e[i] -= old[k - 1, DEFECT, i] + length * model[k - 1, DEFECT_CHANGE, i]
    for i in range(STATES):
        change[i] = 0.0
        for j in range(STATES):
            change[i] += model[k, NODE_GAINS + i, j] * e[j]
    for i in range(STATES):
        new[k, NODE, i] += change[i]
        for j in range(STATES):
            new[k, NODE, STATES + i] += model[k, GAINS + i, j] * change[j]
    _set_defect(new, k - 1)


@inner
def _propagate_stage(
    propagator: Propagator,
    shooting: ShootingNodes,
    linear: Linearisation,
    k: int,
    tolerance: float,
    has_rough_phi: bool,
) -> bool:
    stage, buffer, first_step = shooting.stages[k], linear.buffer, linear.first_steps[k]
    start, end = shooting.fractions[k], stage_end(shooting, k)
    is_fine = tolerance < FINEST_COLLOCATION
    if is_fine and not has_rough_phi:
        rows = buffer.transitions[k]
        store_row(rows, 0, load_row(stage, NODE))
        first_step = fly_stage_by_address(propagator, start, end, rows, TRUE, tolerance, first_step)
        store_row(stage, END, load_row(rows, 0))
    else:
        store_row(stage, END, load_row(stage, NODE))
        first_step = collocate_stage(
            propagator,
            start,
            end,
            stage[END],
            buffer,
            k,
            QUICK_TOLERANCE if is_fine else tolerance,
            first_step,
        )
        if is_fine and first_step >= 0.0:
            store_row(stage, END, load_row(stage, NODE))
            if (
                fly_stage_by_address(propagator, start, end, stage[END:], FALSE, tolerance, 0.0)
                < 0.0
            ):
                return False
    if first_step < 0.0:
        return False
    linear.first_steps[k] = first_step
    return True


@inner
def _apply_soft_end(stage: np.ndarray, soft_end: np.ndarray) -> None:
    """Move a soft end by u = C (ν − λ), at the cost −½ (ν + λ)·u."""
    compliances, nu, costates = soft_end[0], soft_end[1], stage[END, STATES:]
    for i in range(COORDINATES):
        miss = compliances[i] * (nu[i] - costates[i])
        stage[END, i] += miss
        stage[END, COST] -= 0.5 * (nu[i] + costates[i]) * miss


@inner
def _apply_burn(stage: np.ndarray, ratio: float, price: float) -> None:
    """Include an impulsive burn in the stage. The map is canonical, so it stays an extremal."""
    stage[END, COST] += price * (1.0 - ratio) * stage[END, MASS]
    stage[END, MASS] *= ratio
    stage[END, STATES + MASS] = (stage[END, STATES + MASS] - price * (1.0 - ratio)) / ratio


@inner
def _set_defect(stages: np.ndarray, k: int) -> None:
    defect = add_scaled(load_row(stages[k], END), -1.0, load_row(stages[k + 1], NODE))
    store_row(stages[k], DEFECT, add_scaled(defect, 1.0, load_row(stages[k + 1], JUMP)))


@inner
def _set_terminal_defect(propagator: Propagator, shooting: ShootingNodes) -> None:
    """Store Ψ, and the error λ − Ψxᵀν of the transversality condition, as the last defect."""
    rhs, terminal, count = propagator.rhs, shooting.terminal, len(shooting.stages)
    last, nu = shooting.stages[count - 2], shooting.stages[count - 1, NODE, STATES:]
    call_routine(rhs.terminal, 1.0, last[END], propagator.params, rhs.constants, nu, terminal)
    for i in range(STATES):
        last[DEFECT, i], jump = terminal[i] if i < MASS else 0.0, last[END, STATES + i]
        for j in range(COORDINATES):
            jump -= terminal[TERMINAL_JACOBIAN + j * STATES + i] * nu[j]
        last[DEFECT, STATES + i] = jump
