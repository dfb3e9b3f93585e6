"""The masses of a trajectory in kg, its launch, and its limits on the tank and the dry mass."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import MASS
from pddp_toolkit._flight.analysis.mass_costs import mass_limits
from pddp_toolkit._flight.problem.formulation import MassLimit
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.mass.budget import RATIO, impulsive_propellants
from pddp_toolkit._problem.mass.launch import payload_kg
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.records import FlownLaunch

#: A limit counts as active if it leaves less than this fraction of the propellant (empirical).
ACTIVE_SLACK = 5e-3


class Masses(NamedTuple):
    #: What a non-dimensional mass of 1 stands for.
    unit_kg: float
    initial_kg: float
    #: The last mass, or the meter that stands for it in an engine without propellant.
    left_kg: float
    final_kg: float
    dropped_kg: float
    #: The impulsive burns at the departure, at each encounter that is reached, and at the arrival.
    burns_kg: tuple[float, ...]

    @property
    def propellant_kg(self) -> float:
        return self.initial_kg - self.final_kg - self.dropped_kg


def flown_masses(transfer: Transfer, flight: Flight) -> Masses:
    boundary, mass_kg = flight.problem.boundary, transfer.spacecraft.mass_kg
    unit_kg = mass_kg * boundary.thrust_factor
    initial_kg = mass_kg if boundary.space.budget.scales_thrust else unit_kg * boundary.initial_mass
    left_kg, dropped_kg = float(flight.points[-1, MASS]) * unit_kg, 0.0
    burns_kg = np.zeros(len(boundary.places))
    if boundary.junctions.drops.any() or boundary.space.budget.has_burns:
        before = flight.phase_ends.points[1::2, MASS]
        dropped_kg = sum(each.drop_kg for each in transfer.encounters[: len(before) - 1])
        before = before if flight.makes_every_phase else before[:-1]
        burns_kg[: 1 + len(before)] = unit_kg * impulsive_propellants(boundary.places, before)
        left_kg *= float(boundary.places[-1, RATIO]) if flight.makes_every_phase else 1.0
    final_kg = left_kg if flight.problem.model.rating.uses_propellant else initial_kg
    return Masses(unit_kg, initial_kg, left_kg, final_kg, dropped_kg, tuple(burns_kg.tolist()))


def flown_launch(transfer: Transfer, flight: Flight) -> FlownLaunch | None:
    if not (end := transfer._launched_end):
        return None
    boundary = flight.problem.boundary
    speed, ascension, declination = map(
        float, end.asymptote(boundary.space.own_values(0, boundary.design))
    )
    most_kg = float(payload_kg(end.launch, speed**2))
    return FlownLaunch(
        speed**2, ascension % 360, declination, most_kg if math.isfinite(most_kg) else None
    )


def limit_faults(transfer: Transfer, flight: Flight) -> list[str]:
    craft, faults = transfer.spacecraft, list[str]()
    if not (craft.tank_kg or craft.dry_mass_kg):
        return faults
    masses = flown_masses(transfer, flight)
    if craft.tank_kg and not masses.propellant_kg <= craft.tank_kg:
        faults.append(
            f"needs {masses.propellant_kg:.7g} kg of propellant, where spacecraft.tank_kg is "
            f"{craft.tank_kg:.7g}"
        )
    if craft.dry_mass_kg and not masses.final_kg >= craft.dry_mass_kg:
        faults.append(
            f"ends with {masses.final_kg:.7g} kg, where spacecraft.dry_mass_kg is "
            f"{craft.dry_mass_kg:.7g}"
        )
    return faults


def active_limit(transfer: Transfer, flight: Flight) -> MassLimit | None:
    """Return the limit that the objective presses against, if any."""
    if not (limits := limits_that_can_bind(transfer)):
        return None
    masses, mass = flown_masses(transfer, flight), flight.problem.boundary.initial_mass
    most = (1 + ACTIVE_SLACK) * masses.propellant_kg / masses.unit_kg
    return next((limit for limit in limits if limit.share * mass + limit.bound < most), None)


def limits_that_can_bind(transfer: Transfer) -> list[MassLimit]:
    """The greatest final mass suits a dry mass best, and a tank too unless the launch is free."""
    if transfer.objective != "fuel":
        return mass_limits(transfer)
    has_payload = transfer._design_space.budget.has_payload
    return [limit for limit in mass_limits(transfer) if has_payload and not limit.share]
