"""Plain records that describe parts of a trajectory."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._problem.inputs.units import with_unit


@dataclass(frozen=True)
class Samples:
    """A solution at some times; each array has a row for each time.

    Attributes:
        t_days: Days from departure.
        state: Cartesian position and velocity, in the scenario's units.
        mass_kg: The spacecraft's mass.
        costate: The costates of the model's six coordinates and the mass, non-dimensional.
        throttle: The fraction of `available_thrust_n`, from 0 to 1; a sail's is cos² of its tilt.
        direction: The unit thrust direction, on the axes of `state`.
        switching: The switching function; the engine is on where it is positive.
        margins: A column for each of `Solution.constraint_margins`, in its unit.
        bodies: Each body's positions by its name, in the scenario's units.
        thrust_n: The thrust, which is a mean over the duty cycle.
        available_thrust_n: The thrust at full throttle; 0 in a forced coast, or a shadow that stops
            it.
        isp_s: The specific impulse that the engine has there; 0 where no propellant can flow.
        power_kw: The power that it draws while it runs, times the throttle.
    """

    t_days: np.ndarray
    state: np.ndarray
    mass_kg: np.ndarray
    costate: np.ndarray
    throttle: np.ndarray
    direction: np.ndarray
    switching: np.ndarray
    margins: np.ndarray
    bodies: dict[str, np.ndarray]
    thrust_n: np.ndarray
    available_thrust_n: np.ndarray
    isp_s: np.ndarray
    power_kw: np.ndarray


@dataclass(frozen=True)
class Margin:
    """How near a trajectory comes to a path constraint.

    Attributes:
        label: The constraint's name.
        margin: The least margin; negative if the constraint is violated.
        unit: The unit of `margin`.
        t_days: When it occurs, in days from departure.
    """

    label: str
    margin: float
    unit: str
    t_days: float


@dataclass(frozen=True)
class Phase:
    """One leg, from the departure or an encounter to the next encounter or the arrival.

    Attributes:
        start_days: Its start, in days from departure.
        end_days: Its end, in days from departure.
        mass_kg: The mass at its start.
        propellant_kg: The mass that it spends.
        delta_v_m_s: The integral of the thrust over the mass.
    """

    start_days: float
    end_days: float
    mass_kg: float
    propellant_kg: float
    delta_v_m_s: float


@dataclass(frozen=True)
class FlownLaunch:
    """The launch of a solution. Its angles refer to the Earth's equator and equinox of J2000.

    Attributes:
        c3_km2_s2: The square of the excess speed.
        right_ascension_deg: That of the outgoing asymptote.
        declination_deg: Its declination.
        payload_kg: What the launcher can lift at this C3; None if it has no curve.
    """

    c3_km2_s2: float
    right_ascension_deg: float
    declination_deg: float
    payload_kg: float | None

    def _in_words(self) -> str:
        words = f"C3 {self.c3_km2_s2:.6g} km2/s2, declination {self.declination_deg:.4g} deg"
        return words + (f", payload {self.payload_kg:.3f} kg" if self.payload_kg else "")


@dataclass(frozen=True)
class Sensitivities:
    """The derivatives of an optimum's objective, with everything that is free chosen anew.

    Each is in the unit of `figure`, divided by that of the quantity which changes.

    Attributes:
        figure: The attribute of the solution that is differentiated: "final_mass_kg",
            "duration_days", "initial_mass_kg" or "rated_thrust_n", according to the objective.
        departure: The derivatives in the six numbers of the first state, in the scenario's units.
        arrival: Those in the last state; NaN under `terminal` conditions.
        duration_days: That in the time of flight, or in its active bound. The departure and the
            encounters keep their dates, and a moving arrival moves on.
        thrust_n: That in `rated_thrust_n`, at the same specific impulse.
        mass_kg: That in the initial mass, or in its active limit.
    """

    figure: str
    departure: np.ndarray
    arrival: np.ndarray
    duration_days: float
    thrust_n: float
    mass_kg: float


@dataclass(frozen=True)
class FlownEncounter:
    """A flyby, a rendezvous or another encounter, as it occurs in a solution.

    Attributes:
        name: Such as "Mars flyby", or "rendezvous 2" if neither it nor its target has a name.
        kind: Its plugin's name.
        t_days: The arrival there, in days from departure.
        utc: That date; None if the transfer has no epoch.
        stay_days: The time until the next phase.
        mass_kg: The mass on arrival.
        drop_kg: The mass that is left there, at the end of the stay.
        state: Position and velocity on arrival, in the scenario's units.
        state_after: The same at the start of the next phase.
        propellant_kg: The mass that its impulsive burns spend.
        figures: The plugin's own. A flyby has `v_inf_km_s` and `turn_deg`; `periapsis_km` if it
            turns at all; and then `altitude_km` too, if its target is a known body.
    """

    name: str
    kind: str
    t_days: float
    utc: str | None
    stay_days: float
    mass_kg: float
    drop_kg: float
    state: tuple[float, ...]
    state_after: tuple[float, ...]
    figures: dict[str, float]
    propellant_kg: float = 0.0

    def _in_words(self, when: str) -> str:
        common = {
            "stay_days": self.stay_days,
            "drop_kg": self.drop_kg,
            "propellant_kg": self.propellant_kg,
        }
        figures = {key: value for key, value in common.items() if value} | self.figures
        return ", ".join([when, *map(with_unit, figures.items())])
