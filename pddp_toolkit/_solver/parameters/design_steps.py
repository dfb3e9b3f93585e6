"""Extremals with their models in the design variables, and the step from one to the next."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, THRUST
from pddp_toolkit._flight.analysis.mass_costs import outer_cost
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.ddp.corrector import Correction, Direction, correct, descend_from_afar
from pddp_toolkit._solver.ddp.corrector_options import TIGHTENING, CorrectorOptions
from pddp_toolkit._solver.ddp.design_model import DesignModel
from pddp_toolkit._solver.monitor import MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.trust_step import FIRST_RADIUS, step_limits, stepped
from pddp_toolkit._solver.results.iterate import Iterate

#: The residual of each extremal, which is about the error of its gradient (empirical).
GRADIENT_RESIDUAL = 1e-4
#: The residual that suffices at minimum energy, or in a flat valley (empirical).
LOOSE_RESIDUAL = 3e-3
#: The mesh is chosen afresh once a close pass would span this many times the radians that it did,
#: and at least this many (empirical).
PASS_GROWTH = 1.6

_STEP_NAME = "ends"


class Extremal(NamedTuple):
    iterate: Iterate
    model: DesignModel
    #: The cost includes that of closing the defects, so its error is of second order in them.
    cost: float
    #: The number of iterations that the corrector took.
    iterations: int
    #: The value of `_pass_radians` when the stages were chosen.
    mesh_radians: float

    @property
    def room(self) -> np.ndarray:
        """The lower and upper bounds on a step in each variable, in radians."""
        return step_limits(self.iterate.problem, self.model)

    def after(self, step: np.ndarray, monitor: Monitor) -> "Extremal | None":
        """Predict and correct the extremal after a step in θ; None if that fails."""
        problem = stepped(self.iterate.problem, self.model, step)
        if not problem.boundary.has_finite_ends:
            return None
        guess = self.iterate.predicted(problem, self.model.tangent_along(step))
        # A short step that fails has met a fold, from which a descent carries on.
        is_short = float(np.linalg.norm(step)) < FIRST_RADIUS / 2
        may_descend = is_short and not problem.formulation.is_near_optimum
        trial = extremal_near(guess if is_short else guess.refined(), monitor, may_descend)
        if trial is None:
            return None
        if trial.mesh_radians > PASS_GROWTH * max(1.0, self.mesh_radians):
            fresh = extremal_near(trial.iterate.remeshed(), monitor, may_descend=False)
            return (fresh or trial)._replace(iterations=trial.iterations)
        return trial._replace(mesh_radians=min(self.mesh_radians, trial.mesh_radians))


def extremal_near(iterate: Iterate, monitor: Monitor, may_descend: bool = True) -> Extremal | None:
    """Converge an iterate at its own θ, and build its model; None if that fails."""
    result = _correct_with_model(iterate, monitor)
    iterations = result.iterations
    if may_descend and not _is_near(result):
        low = descend_from_afar(iterate, _STEP_NAME, monitor, MOST_STEPS)
        result = _correct_with_model(low.iterate, monitor)
    iterate, model = result.iterate, result.model
    if not (_is_near(result) and model and np.isfinite(model.hessian).all()):
        return None
    problem, cost = iterate.problem, iterate.fuel_cost
    if problem.boundary.space.budget.variables or problem.formulation.mass_limit:
        cost += outer_cost(problem, iterate.params, cost).value
    cost += problem.formulation.time_price * problem.boundary.duration
    return Extremal(iterate, model, cost, iterations, _pass_radians(iterate))


def _correct_with_model(iterate: Iterate, monitor: Monitor) -> Correction:
    """Converge far enough for the reduced gradient, and build the model of the cost."""
    goal = GRADIENT_RESIDUAL if iterate.params[THRUST] else LOOSE_RESIDUAL
    options = CorrectorOptions(goal, energy_tolerance_factor=TIGHTENING)
    direction = Direction(design=np.zeros(len(iterate.problem.boundary.design)))
    return correct(iterate, _STEP_NAME, monitor, options, direction)


def _is_near(result: Correction) -> bool:
    """Accept a small residual too, since the last digits come slowly in a flat valley."""
    return result.converged or result.residual < LOOSE_RESIDUAL


def _pass_radians(iterate: Iterate) -> float:
    """Return the largest angle that a stage would span at the orbital rate of an adjacent node.

    A slow node keeps its time while the route shifts, and so can drift into a close pass.
    """
    problem, params, fractions = iterate.problem, iterate.params, iterate.fractions
    pulls = evaluate_outputs(problem, params, fractions[1:-1], iterate.nodes[1:-1]).total_pull
    spans = params[DURATION] * (problem.boundary.junctions.stage_ends(fractions) - fractions[:-1])
    return float((np.sqrt(pulls) * np.minimum(spans[:-1], spans[1:])).max())
