"""How a search judges routes and how long it waits, from the structure of its transfer."""

import math

import numpy as np

from pddp_toolkit._solver.improvers.populations import Patience
from pddp_toolkit._solver.search.archive import CLOSE, CONTENDING
from pddp_toolkit._solver.search.objective import GreatestMass, LeastFuel, LeastTime, Objective
from pddp_toolkit._solver.search.policy import Policy
from pddp_toolkit._solver.search.structure import Structure

#: A start may cost this many times more while its design variables are frozen.
FROZEN_EXCESS = 3.0
#: The factor on a search's work for each effort.
WORK_FACTORS = {"quick": 0.25, "normal": 1.0, "thorough": 10.0}
#: The work grows too with the radians beyond this many, or with the legs of a mission with flybys.
USUAL_RADIANS, USUAL_LEGS = 300.0, 4
#: Populations wait longer by this factor if a free duration adds the routes of every fixed one.
FREE_DURATION_PATIENCE = 1.4
#: A flight that is not long has far fewer routes, and they wait for only this fraction.
SHORT_PATIENCE = 0.5
#: Until they have gained, their wait grows as the square of the duration, from the first fraction
#: to the whole at the second, non-dimensional duration. On planted transfers every first gain came
#: within a third of that wait.
LEAST_PATIENCE, PATIENT_DURATION = 0.3, 16.0


def policy_for(s: Structure, uses_splines: bool) -> Policy:
    options, space = s.transfer.solver, s.problem.boundary.space
    legs = len(s.transfer.encounters) + 1
    size = max(1.0, s.radians / USUAL_RADIANS, s.has_flybys * legs / USUAL_LEGS)
    # Free ends give many minima of nearly the same cost, so only the closest are finished.
    contending = CLOSE if s.has_drawn_design else CONTENDING
    return Policy(
        design=s.problem.boundary.design,
        work_factor=WORK_FACTORS[options.effort] * size,
        objective=_objective(s),
        contending=contending if s.transfer.objective == "fuel" else math.inf,
        frozen_excess=FROZEN_EXCESS if space.has_choices else 1.0,
        uses_splines=uses_splines,
        trusts_estimates=uses_splines and not options.stages,
        has_drawn_design=s.has_drawn_design,
        is_constrained=s.is_constrained,
    )


def _objective(s: Structure) -> Objective:
    if s.is_minimum_time:
        return LeastTime()
    return GreatestMass() if s.problem.boundary.space.budget.is_objective else LeastFuel()


def patience_for(s: Structure) -> Patience:
    by_duration = (s.problem.boundary.duration / PATIENT_DURATION) ** 2
    after_gain = FREE_DURATION_PATIENCE**s.has_free_duration * SHORT_PATIENCE ** (not s.is_long)
    return Patience(float(np.clip(by_duration, LEAST_PATIENCE, 1.0)), after_gain)
