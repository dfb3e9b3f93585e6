"""The optimum of the orbit-averaged problem alone."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from pddp_toolkit._compiler.layout import MASS, VIRTUAL_DELTA_V
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.osculating import osculating_orbits
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.averaging.extremal import averaged_optimum
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.thrust_shortage import too_little_time
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.structure import classify
from pddp_toolkit._solver.seeders.averaged import SURE_REVOLUTIONS

_ESTIMATE = (
    "This is an estimate: the optimum of the orbit-averaged problem, with the phase at arrival "
    "free. No trajectory was flown or verified."
)
_FEW_REVOLUTIONS = " With so few revolutions it is only rough."


@public()
@dataclass(frozen=True)
class Estimate:
    """What `estimate` returns. Where there is none, its numbers are NaN and its arrays empty.

    Attributes:
        name: The transfer's name.
        status: "estimate", or "no_estimate".
        message: The reason for the status, in words.
        final_mass_kg: The mass at arrival.
        propellant_kg: The mass that is spent.
        delta_v_m_s: The integral of the thrust over the mass.
        duration_days: The time of flight.
        revolutions: The revolutions about the central body.
        t_days: Days from departure, for the arrays that follow.
        a_km: The mean semi-major axis.
        e: The mean eccentricity.
        i_deg: The mean inclination to the model's x–y plane.
        mass_kg: The spacecraft's mass.
    """

    name: str
    status: Literal["estimate", "no_estimate"]
    message: str
    final_mass_kg: float
    propellant_kg: float
    delta_v_m_s: float
    duration_days: float
    revolutions: float
    t_days: np.ndarray = field(repr=False)
    a_km: np.ndarray = field(repr=False)
    e: np.ndarray = field(repr=False)
    i_deg: np.ndarray = field(repr=False)
    mass_kg: np.ndarray = field(repr=False)

    @property
    def converged(self) -> bool:
        """Always False, since nothing was verified."""
        return False

    def __str__(self) -> str:
        rows = [
            f"  final mass   {self.final_mass_kg:.2f} kg",
            f"  propellant   {self.propellant_kg:.2f} kg",
            f"  delta-v      {self.delta_v_m_s:.0f} m/s",
            f"  duration     {self.duration_days:.5g} days",
            f"  revolutions  {self.revolutions:.1f}",
        ]
        headline = f"{self.name}: {self.status.replace('_', ' ')}"
        return "\n".join([headline, *rows * (self.status == "estimate"), self.message])


def estimate(transfer: Transfer) -> Estimate:
    """Solve a spiral's orbit-averaged problem, which takes a fraction of a second.

    Args:
        transfer: A transfer between closed orbits about one body. Its `revolutions` are ignored.

    Returns:
        The estimate, which is never `converged`.

    Raises:
        InputError: If the transfer is no such spiral.
    """
    check_type(transfer, Transfer, "transfer")
    if transfer._design_space.budget.moves:
        raise InputError(
            "a flight with a free initial mass or thrust, or with an impulsive burn, has no "
            "estimate; use solve"
        )
    structure = classify(transfer)
    if not (problem := structure.averageable):
        raise InputError(
            "only a flight between closed orbits that one body rules can be averaged, and none "
            "with encounters, terminal conditions or a constraint on the costates; use solve"
        )
    shot = averaged_optimum(problem, Monitor(), Planner(structure).methods.averaged_extremal)
    if not shot:
        reason = too_little_time(transfer, Monitor()) or "The averaged problem was not solved."
        blanks: list[Any] = [*[math.nan] * 5, *np.empty((5, 0))]
        return Estimate(transfer.name, "no_estimate", reason, *blanks)
    flight, problem, first_kg = shot.flight, shot.problem, transfer.spacecraft.mass_kg
    mean = osculating_orbits(
        problem, evaluate_outputs(problem, flight.params, flight.fractions, flight.points)
    )
    assert mean is not None
    masses_kg = first_kg * flight.points[:, MASS] ** problem.model.rating.uses_propellant
    message = _ESTIMATE + _FEW_REVOLUTIONS * (flight.turns < SURE_REVOLUTIONS)
    if (
        problem.boundary.duration_days > transfer.duration_days
        and not transfer._schedule.is_open_ended
    ):
        message += " It takes longer than transfer.duration_days allows."
    for limit, depth in zip(problem.model.limits, flight.peaks, strict=True):
        if limit.longest_stay or limit.reads_costates or depth > 0:
            message += f" It may violate {limit.label}, and so be too good."
    return Estimate(
        transfer.name,
        "estimate",
        message,
        float(masses_kg[-1]),
        float(first_kg - masses_kg[-1]),
        float(flight.points[-1, VIRTUAL_DELTA_V] * problem.model.speed_m_s),
        problem.boundary.duration_days,
        flight.turns,
        flight.fractions * problem.boundary.duration_days,
        mean.a_km,
        mean.e,
        mean.i_deg,
        masses_kg,
    )
