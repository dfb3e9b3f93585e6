"""Restating a case so that its initial mass or its thrust is free, or its tank is limited."""

import numpy as np

import pddp_toolkit as pddp
from benchmarks.planted.arena import HEAVIEST, TANK_TIME, WEAKEST
from benchmarks.planted.itinerary import Itinerary
from pddp_toolkit.astro import INERTIAL_AXES

#: A guess of the mass or the thrust is wrong by up to this factor.
_GUESS_FACTOR = 3.0
#: The payload falls by a fraction in this range for each km²/s² of C3, as those of launchers do.
_PAYLOAD_SLOPES = 0.01, 0.035
#: The bounds leave up to this much C3 and declination beyond the witness's.
_C3_ROOM_KM2_S2, _DECLINATION_ROOM_DEG = 15.0, 10.0


def for_objective(
    transfer: pddp.Transfer, itinerary: Itinerary, objective: str, rng: np.random.Generator
) -> tuple[pddp.Transfer, dict[str, float]]:
    """Return the transfer with this objective, and the witness's value of any new variable."""
    craft, factor = transfer.spacecraft, _GUESS_FACTOR ** rng.uniform(-1, 1)
    if objective == TANK_TIME:
        return transfer.replace(tank_kg=craft.mass_kg - itinerary.witness.final_mass_kg), {}
    if objective == HEAVIEST:
        guessed = transfer.replace(objective=HEAVIEST, mass_kg=factor * craft.mass_kg)
        return guessed, {"initial_mass_kg": craft.mass_kg}
    guessed = transfer.replace(objective=WEAKEST, thrust_n=factor * craft.thrust_n)
    return guessed, {"thrust_factor": 1 / factor}


def with_launcher(
    transfer: pddp.Transfer, design: dict[str, float], rng: np.random.Generator
) -> tuple[pddp.Transfer, dict[str, float]]:
    """Draw a straight payload curve through the witness's launch. Half are cut off near it."""
    speed, mass_kg = design["departure_v_inf_km_s"], transfer.spacecraft.mass_kg
    azimuth, elevation = np.radians(
        [design[f"departure_v_inf_{k}_deg"] for k in ("azimuth", "elevation")]
    )
    heading = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
    x, y, z = INERTIAL_AXES[transfer.dynamics.frame().axes] @ heading
    declination_deg, slope_kg = (
        float(np.degrees(np.arcsin(z))),
        mass_kg * rng.uniform(*_PAYLOAD_SLOPES),
    )
    launch = {
        "payload_kg": [mass_kg + slope_kg * speed**2, -slope_kg],
        "c3_km2_s2": [0, speed**2 + rng.uniform(0, _C3_ROOM_KM2_S2)],
        "declination_deg": min(90.0, abs(declination_deg) + rng.uniform(0, _DECLINATION_ROOM_DEG)),
    }
    cap_kg = mass_kg + slope_kg * speed**2 * rng.random() if rng.random() < 0.5 else None
    departure = transfer.to_dict()["transfer"]["departure"] | {"v_inf_km_s": 0}
    return transfer.replace(launch=launch, departure=departure, mass_kg=cap_kg), {
        "departure_rated_v_inf_km_s": speed,
        "departure_v_inf_share": 1.0,
        "departure_right_ascension_deg": float(np.degrees(np.arctan2(y, x)) % 360),
        "departure_declination_deg": declination_deg,
        "launch_mass_share": 1.0,
    }
