"""The legs and the encounters of a trajectory, in the user's units."""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import MASS
from pddp_toolkit._flight.analysis.engine_use import delivered_delta_v
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.encounters import encounter_kind, encounter_labels
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.records import FlownEncounter, Phase


def flown_phases(transfer: Transfer, flight: Flight) -> tuple[Phase, ...]:
    """Return the legs that the trajectory has begun."""
    problem, ends = flight.problem, flight.phase_ends
    unit_kg = transfer.spacecraft.mass_kg * problem.boundary.thrust_factor
    # Without propellant the mass's entry is only a meter, and the true mass stays as it is.
    mass_fractions = np.where(problem.model.rating.uses_propellant, ends.points[:, MASS], 1.0)
    masses_kg = (unit_kg * mass_fractions).reshape(-1, 2).tolist()
    spans = ends.fractions.reshape(-1, 2).copy()
    spans[:-1, 1] = problem.boundary.junctions.arrivals[: len(spans) - 1]
    return tuple(
        Phase(
            first * problem.boundary.duration_days,
            last * problem.boundary.duration_days,
            first_kg,
            first_kg - last_kg,
            problem.model.rating.exhaust_m_s * math.log(first_kg / last_kg)
            if problem.model.is_steady
            else delivered_delta_v(flight, first, last) * problem.model.speed_m_s,
        )
        for (first, last), (first_kg, last_kg) in zip(spans.tolist(), masses_kg, strict=True)
    )


def flown_encounters(
    transfer: Transfer,
    flight: Flight,
    phases: tuple[Phase, ...],
    utc: Callable[[float], str | None],
    burns_kg: tuple[float, ...],
) -> tuple[FlownEncounter, ...]:
    """Return the encounters that lie between these legs."""
    problem, found = flight.problem, []
    states = flight.phase_ends.cartesian * problem.model.state_unit
    for j, (label, before, after) in enumerate(
        zip(encounter_labels(transfer), phases, phases[1:], strict=False)
    ):
        encounter = transfer.encounters[j]
        values = transfer._design_space.own_values(len(ENDS) + j, problem.boundary.design)
        free = {name: float(value) for name, value in values.items()}
        found.append(
            FlownEncounter(
                name=label,
                kind=encounter_kind(encounter),
                t_days=before.end_days,
                utc=utc(before.end_days),
                stay_days=after.start_days - before.end_days,
                mass_kg=before.mass_kg - before.propellant_kg,
                drop_kg=float(encounter.drop_kg),
                state=tuple(states[2 * j + 1].tolist()),
                state_after=tuple(states[2 * j + 2].tolist()),
                figures={key: float(value) for key, value in encounter.figures(free).items()},
                propellant_kg=burns_kg[1 + j],
            )
        )
    return tuple(found)
