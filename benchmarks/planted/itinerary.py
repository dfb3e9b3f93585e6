"""Flying an arena's witness from its anchor, and stating each end and encounter on the way."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

import pddp_toolkit as pddp
from benchmarks.planted.arena import Arena
from benchmarks.planted.draws import drawn, require
from benchmarks.planted.statements import Spot, Stated, Statement, with_excess
from benchmarks.planted.witness import Pilot, Witness
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit.astro import DAY_S

#: The mass at the anchor, and the range of a constant engine's specific impulse.
_MASS_KG, _ISPS_S = 1000.0, (1500.0, 3500.0)
#: Departures lie within this many days of this date, well inside the shipped kernels.
_FIRST_DATE, _DATES_DAYS = date(2026, 1, 1), 5000
#: No leg is longer than this many times another.
_LEG_RATIO = 1.8


class Itinerary(NamedTuple):
    witness: Witness
    #: The arguments of a `Transfer` with the witness's own dates, apart from its ends and stops.
    physics: dict[str, Any]
    #: The departure, the encounters and the arrival.
    stops: list[Stated]
    #: The state at the start and at the end of each leg, and the day of each.
    states: np.ndarray
    days: np.ndarray
    initial_mass_kg: float


def fly(arena: Arena, rng: np.random.Generator, is_flat_out: bool) -> Itinerary:
    physics = _physics(arena, rng)
    plan = [arena.departure, *arena.encounters, arena.arrival]
    lengths = rng.uniform(1, _LEG_RATIO, len(plan) - 1).cumsum()
    days = [0.0, *(physics["duration_days"] * (lengths / lengths[-1])).tolist()]
    is_backward = isinstance(arena.departure, Statement)
    is_met = is_backward and bool(arena.encounters)
    anchor, state = _anchor(physics, drawn(plan[is_backward], rng), days[is_backward], is_met, rng)
    coasts = {day: drawn(arena.coasts_days, rng) for day in days[1:-1] if arena.coasts_days}
    probe = pddp.Transfer(**_with_coasts(physics, coasts), departure=state, arrival=state)
    pilot, first_days = Pilot(probe, rng, is_flat_out, arena.climb), (0.0, days[1])

    if is_backward:
        leg = pilot.backward(state, _MASS_KG, first_days)
        stops = [arena.departure.write(Spot(probe, 0.0, pilot.ends_of(leg)[0][0]), rng), anchor]
    elif isinstance(plan[1], Statement):
        leg = pilot.forward(state, _MASS_KG, first_days)
        stops = [Stated(state.tolist(), {}) if arena.pins_departure else anchor]
    else:
        leg, stops = _aimed(pilot, physics, [anchor.table, drawn(plan[1], rng)], days[1], rng)

    legs, pieces = [leg], [leg]
    for index, day in enumerate(days[1:], 1):
        (_, state), (_, mass_kg) = pilot.ends_of(legs[-1])
        if index == len(stops):
            stops.append(plan[index].write(Spot(probe, day, state), rng))
        if index == len(plan) - 1:
            break
        table, free = stops[index]
        if coasts:
            keys = dict(zip(("coast_before_days", "coast_after_days"), coasts[day], strict=True))
            stops[index] = Stated(table | keys, free)
        encounter = _prepared_encounter(physics, table, day)
        leaves = day + encounter.stay_days[0]
        require(leaves < (day + days[index + 1]) / 2, "a stay takes most of the next leg")
        if leaves > day:
            pieces.append(pilot.stay(state, mass_kg, (day, leaves)))
        state = encounter.departure_states(_as_rows(free), np.array([leaves]))[0]
        mass_kg = mass_kg * encounter.arrival_mass_ratios(free) - encounter.drop_kg
        mass_kg *= encounter.departure_mass_ratios(free)
        legs.append(pilot.forward(state, mass_kg, (leaves, days[index + 1])))
        pieces.append(legs[-1])

    witness = Witness(probe, tuple(pieces))
    require(witness.converged, "the witness breaks a constraint")
    states, masses_kg = zip(*map(pilot.ends_of, legs), strict=True)
    leg_days = np.ravel([leg.fractions[[0, -1]] for leg in legs]) * probe.duration_days
    return Itinerary(witness, physics, stops, np.vstack(states), leg_days, float(masses_kg[0][0]))


def _physics(arena: Arena, rng: np.random.Generator) -> dict[str, Any]:
    physics = {
        "dynamics": arena.dynamics,
        "duration_days": arena.days,
        "engine": arena.engine,
        "forces": arena.forces,
        "constraints": [limit.table for limit in arena.limits],
    }
    physics, spacecraft = drawn(physics, rng), {"mass_kg": _MASS_KG}
    if arena.delta_v_m_s:
        acceleration_m_s2 = drawn(arena.delta_v_m_s, rng) / (physics["duration_days"] * DAY_S)
        spacecraft |= {"thrust_n": _MASS_KG * acceleration_m_s2, "isp_s": rng.uniform(*_ISPS_S)}
    if arena.is_dated:
        physics["epoch"] = str(_FIRST_DATE + timedelta(int(rng.integers(_DATES_DAYS))))
    return physics | {"spacecraft": spacecraft}


def _with_coasts(physics: dict[str, Any], coasts: dict[float, list[float]]) -> dict[str, Any]:
    """The probe has no encounters, so it takes the coasts around them as windows."""
    windows = [[day - before, day + after] for day, (before, after) in coasts.items()]
    engine = physics["engine"] | {"coast_windows_days": windows}
    return physics | {"engine": engine} if windows else physics


def _anchor(
    physics: dict[str, Any], table: Any, day: float, is_met: bool, rng: np.random.Generator
) -> tuple[Stated, np.ndarray]:
    """Draw each variable of an end, or of an encounter if it `is_met`; also return its state."""
    place: Any = _prepared_encounter(physics, table, day) if is_met else _end(physics, table, day)
    free = {each.name: float(rng.uniform(each.lower, each.upper)) for each in place.variables()}
    states = place.arrival_states if is_met else place.states
    return Stated(table, free), states(_as_rows(free), np.array([day]))[0]


def _aimed(
    pilot: Pilot,
    physics: dict[str, Any],
    tables: list[dict[str, Any]],
    last_day: float,
    rng: np.random.Generator,
) -> tuple[Flight, list[Stated]]:
    """Join two anchors, and allow each a little more excess speed than that takes."""
    bodies = [
        _end(physics, table | {"v_inf_km_s": 0}, day).states({}, np.array([day]))[0]
        for table, day in zip(tables, (0.0, last_day), strict=True)
    ]
    leg, stops = pilot.aimed(bodies[0], _MASS_KG, (0.0, last_day), bodies[1]), []
    for table, excess in zip(tables, pilot.ends_of(leg)[0] - bodies, strict=True):
        require(np.linalg.norm(excess[3:]) < table["v_inf_km_s"], "the aimed leg is too fast")
        stops.append(with_excess(table, excess[3:], rng))
    return leg, stops


def _end(physics: dict[str, Any], table: Any, day: float) -> pddp.End:
    return pddp.Transfer(**physics, departure=table, arrival=table).ends[day > 0]


def _prepared_encounter(physics: dict[str, Any], table: Any, day: float) -> pddp.Encounter:
    ends = dict.fromkeys(("departure", "arrival"), table["target"])
    return pddp.Transfer(**physics, **ends, encounters=[table | {"days": day}]).encounters[0]


def _as_rows(free: dict[str, float]) -> dict[str, np.ndarray]:
    return {name: np.array([value]) for name, value in free.items()}
