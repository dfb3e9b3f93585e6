"""The transfer that remains of a solution on some day of its flight."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.events import find_stays
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.partial_arcs import merged
from pddp_toolkit._operations.arguments import check_converged
from pddp_toolkit._problem.plugin_api.constraint import StayLimit
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.engine import NO_RESERVES
from pddp_toolkit._problem.scenario.given import Spacecraft
from pddp_toolkit._problem.scenario.restated_plugins import after_days
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._trajectory.short_arcs import DAY_HOURS, burns_days, has_least_arcs

#: The least time for thrust, as a fraction of the longest flight that remains (conventional).
LEAST_THRUST_TIME = 1e-3


def check_nominal(nominal: Solution) -> None:
    check_converged(nominal, "can be planned anew")
    if nominal.transfer.objective == "thrust" and not nominal.transfer.spacecraft.thrust_n:
        raise InputError(
            'this solution has scaled its engine, with objective = "thrust"; state the engine that '
            "is flown, and solve for fuel first"
        )


def resumption_days(nominal: Solution, t_days: float) -> float:
    """Return `t_days`, or the end of the stay in which it lies."""
    return max(t_days, nominal.phases[_encounters_over(nominal, t_days)].start_days)


def remaining_transfer(
    nominal: Solution,
    t_days: float,
    *,
    state: Any = None,
    mass_kg: float | None = None,
    outage_days: float = 0.0,
    late_days: float | None = None,
    stays_days: Sequence[float] | None = None,
    **changes: Any,
) -> Transfer:
    """Pose the rest of the flight, with its clock restarted. `changes` replace arguments of it.

    `stays_days` says for each limit on a stay how long the present one has lasted; by default, as
    on the nominal. With that, a state and a mass, the day may lie beyond the nominal's arrival.
    """
    transfer, over = nominal.transfer, _encounters_over(nominal, t_days)
    leg = nominal.phases[over]
    given = after_days(transfer, nominal._delay_days + t_days)
    mass_kg = mass_on(nominal, t_days) if mass_kg is None else mass_kg
    stays_days = stays_so_far(nominal._flight, t_days) if stays_days is None else stays_days
    limits = [
        i
        for i, each in enumerate(transfer.constraints)
        if isinstance(each, StayLimit) and each.longest_stay()
    ]
    for i, days in zip(limits, stays_days, strict=True):
        settings = cast(StayLimit, transfer.constraints[i]).settings_within_stay(days)
        given["constraints"][i] = with_settings(given["constraints"][i], settings)
    objective = changes.get("objective", "time" if transfer.objective == "time" else "fuel")

    forced_days = (
        transfer.encounters[over - 1].coast_after_days if over else transfer.engine.coast_first_days
    )
    first_days = max(outage_days, leg.start_days + (forced_days or 0.0) - t_days)
    previous = _previous_burn(nominal, t_days, is_cut=state is not None or first_days > 0)
    left_days, is_point = nominal.duration_days - t_days, _is_point(nominal)
    least, greatest = (
        days - t_days for days in np.take(transfer._schedule.durations_days, [0, -1])
    )
    if late_days is not None:
        least = left_days if is_point or transfer.is_open_ended else least
        greatest = left_days + late_days
    shortest = first_days + transfer.engine.coast_last_days + LEAST_THRUST_TIME * greatest
    coasts: dict[str, Any] = {"coast_first_days": first_days}
    if transfer.is_open_ended and late_days is None:
        least = greatest = left_days + outage_days
    elif shortest < greatest:
        least = max(least, shortest)
    else:
        # No time is left for thrust. A scenario may say so by a window, but not by its end coasts.
        least, windows = min(left_days, greatest), [(-1.0, greatest + 1.0)]
        coasts = {"coast_first_days": 0.0, "coast_last_days": 0.0, "coast_windows_days": windows}
    is_ranged = least < greatest or (objective == "time" and late_days is not None)
    is_ranged |= objective == "time" and not transfer.is_open_ended
    if late_days and is_point:
        point = nominal._iterate.problem.boundary.arrival_state.tolist()
        given["arrival"] = {"kind": "object", "state": point, "at_days": left_days}
    wear = transfer.engine.settings_after_flying(t_days, mass_kg)
    given |= {
        "departure": nominal.state(t_days) if state is None else state,
        "spacecraft": _remaining_spacecraft(nominal, over, mass_kg),
        "engine": with_settings(given["engine"], coasts | previous | NO_RESERVES | wear),
        "encounters": given["encounters"][over:],
        "epoch": nominal._utc(t_days),
        "duration_days": [float(least), float(greatest)] if is_ranged else float(greatest),
        "objective": objective,
        "revolutions": None,
        "launch": None,
    }
    return Transfer(**given | changes)


def mass_on(nominal: Solution, t_days: float) -> float:
    """The mass with which a plan from this day starts, after any drop or impulsive burn."""
    leg = nominal.phases[_encounters_over(nominal, t_days)]
    return float(leg.mass_kg if t_days <= leg.start_days else nominal.sample(t_days).mass_kg[0])


def stays_by_constraint(flight: Flight) -> list[np.ndarray]:
    """For each constraint that limits stays, give their first and last days of the flight."""
    limits, stays = flight.problem.model.limits, dict[tuple[int, ...], list[np.ndarray]]()
    for j, spans in find_stays(flight).items():
        stays.setdefault(limits[j].joint_regions, []).append(spans)
    return [merged(*spans) * flight.problem.boundary.duration_days for spans in stays.values()]


def stays_so_far(flight: Flight, t_days: float) -> list[float]:
    """For each such constraint, give the days for which the stay on this day has lasted."""
    return [
        float(
            t_days - spans[(spans[:, 0] <= t_days) & (t_days < spans[:, 1]), 0].min(initial=t_days)
        )
        for spans in stays_by_constraint(flight)
    ]


def _previous_burn(nominal: Solution, t_days: float, is_cut: bool) -> dict[str, Any]:
    """Tell the limits on a burn and a coast of the last burn. One that is cut may end at once."""
    engine = nominal.transfer.engine
    if not has_least_arcs(engine):
        return {}
    burns = burns_days(engine, nominal._flight) - t_days
    start, end = np.minimum(burns[burns[:, 0] < 0][-1:], 0.0).ravel().tolist() or (0.0, 0.0)
    start = min(start, end - 2 * engine.least_burn_hours / DAY_HOURS) if is_cut else start
    return {"previous_burn_days": (start, end)}


def _encounters_over(nominal: Solution, t_days: float) -> int:
    return sum(each.t_days <= t_days for each in nominal.encounters)


def _is_point(nominal: Solution) -> bool:
    """Whether the arrival is one state, which is the same on every date."""
    transfer, end = nominal.transfer, nominal.transfer.ends[1]
    if transfer.terminal or end.variables():
        return False
    days = nominal._delay_days + nominal.duration_days * np.array([0.999, 1.0])
    return np.array_equal(*end.states({}, days))


def _remaining_spacecraft(nominal: Solution, over: int, mass_kg: float) -> Spacecraft:
    craft, factor = nominal.transfer.spacecraft, nominal._iterate.problem.boundary.thrust_factor
    dropped_kg = sum(each.drop_kg for each in nominal.encounters[:over])
    spent_kg = nominal.initial_mass_kg - dropped_kg - mass_kg
    if craft.tank_kg and spent_kg >= craft.tank_kg:
        raise InputError(f"at a mass of {mass_kg:g} kg, all of spacecraft.tank_kg is spent")
    return replace(
        craft,
        mass_kg=mass_kg,
        thrust_n=craft.thrust_n and craft.thrust_n * factor,
        tank_kg=craft.tank_kg and craft.tank_kg - spent_kg,
    )
