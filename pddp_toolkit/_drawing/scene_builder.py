"""Gathering a `Scene` from a trajectory."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pddp_toolkit._drawing.scene import SPIRAL_TURNS, Landmark, Scene
from pddp_toolkit._drawing.views import clearest_frame, seen_in, view_of
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.osculating import osculating_orbits
from pddp_toolkit._flight.orbits.period import orbit_outline
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.records import Margin, Samples
from pddp_toolkit._trajectory.tabulation import tabulate
from pddp_toolkit._trajectory.trajectory import Trajectory


def scene_of(
    solution: Trajectory,
    *,
    shadows: Iterable[Any] | None = None,
    end_orbits: bool = False,
    orbits: bool = False,
    frame: str | None = None,
    picks_frame: bool = False,
) -> Scene:
    """Gather everything that the pictures of a solution need.

    `shadows` have `start_days` and `end_days`. By default they are those that affect the flight.
    With `picks_frame`, the scene is on the axes that show it best.
    """
    if not isinstance(solution, Trajectory):
        raise InputError(f"a plot needs a Solution, not a {type(solution).__name__}")
    transfer, samples = solution.transfer, tabulate(solution)
    dynamics = transfer.dynamics
    unit_km = dynamics.length_km if dynamics.nondimensional else 1.0
    landmarks = tuple(
        Landmark(
            name,
            samples.bodies[name],
            body.radius_km and body.radius_km / unit_km,
            tuple(radius / unit_km for radius in _keep_out_radii_km(transfer, name)),
        )
        for name, body in dynamics.bodies(TIME).items()
    )
    dates_days = solution._delay_days + np.array([0.0, solution._planned_days])
    tracks = _end_tracks(solution, dates_days)
    # With a terminal condition, the flight need not end at `transfer.arrival`.
    arrival = samples.state[-1] if transfer.terminal else tracks[1, 1]
    view = view_of(transfer, samples, clearest_frame(transfer, samples) if picks_frame else frame)
    ends = zip(transfer.ends, (tracks[0, 0], arrival), dates_days, strict=True)
    is_target = [hasattr(end, "v_inf_km_s") for end in transfer._design_space.ends]
    dates = solution.departure_utc, solution._utc(solution.duration_days)
    is_dated = any(is_target) or transfer._schedule.window_days
    margins = tuple(solution.constraint_margins)
    if shadows is None and solution.converged:
        shadows = _allowed_eclipses(solution)
    scene = Scene(
        samples,
        samples.state[:, :3],
        samples.direction,
        arrival,
        margins,
        f"{unit_km:,.6g} km" if dynamics.nondimensional else "km",
        landmarks,
        tuple(_outline(transfer, *end, view is not None) for end in ends if end_orbits),
        _violated_eclipses(samples, margins)
        if shadows is None
        else [(event.start_days, event.end_days) for event in shadows],
        [(start, end) for start, end in solution.thrust_arcs_days.tolist()],
        np.where(np.reshape(is_target, (2, 1)), tracks[[0, 1], [1, 0], :3], np.nan),
        tuple(f" {date[:10]}" if date and is_dated else "" for date in dates),
        _orbits(solution, samples) if orbits or len(samples.t_days) > 50 * SPIRAL_TURNS else {},
        solution.encounters,
        tuple(orbit_outline(transfer, *target) for target in _targets(solution) if end_orbits),
    )
    return seen_in(scene, view, *dates_days) if view else scene


def _outline(
    transfer: Transfer, end: End, state: np.ndarray, day: float, is_moved: bool
) -> np.ndarray:
    """Positions along an end's orbit. A coast through a dated model cannot move to other axes."""
    if (own := end.outline(day)) is not None:
        return own
    is_dated = is_moved and not transfer.dynamics.frame_rate
    return np.empty((0, 3)) if is_dated else orbit_outline(transfer, state, day)


def _targets(solution: Trajectory) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the state and the date of each encounter's target, if it has one."""
    for given, flown in zip(solution.transfer.encounters, solution.encounters, strict=False):
        if (target := getattr(given, "target", None)) and hasattr(target, "v_inf_km_s"):
            day = solution._delay_days + flown.t_days
            yield target.states({}, np.array([day]))[0], day


def _orbits(solution: Trajectory, samples: Samples) -> dict[str, np.ndarray]:
    flight = solution._flight
    with np.errstate(all="ignore"):
        found = osculating_orbits(
            flight.problem, flight.at(samples.t_days / solution._planned_days)
        )
    return found._asdict() if found else {}


def _end_tracks(solution: Trajectory, dates_days: np.ndarray) -> np.ndarray:
    """Return each end's state at each date, without any excess velocity."""
    space = solution.transfer._design_space
    values = [0.0 if name.endswith("v_inf_km_s") else x for name, x in solution.design.items()]
    designs = np.tile(values, (len(dates_days), 1))
    return np.array([space.end_states(side, designs, dates_days) for side in range(2)])


def spans(t_days: np.ndarray, level: np.ndarray) -> list[tuple[float, float]]:
    """Return the intervals in which the linear interpolant of `level` is positive."""
    inside = level > 0
    before = np.flatnonzero(inside[:-1] != inside[1:])
    fraction = np.nan_to_num(level[before] / (level[before] - level[before + 1]))
    crossings = t_days[before] + fraction * np.diff(t_days)[before]
    edges = np.concatenate([t_days[:1][inside[:1]], crossings, t_days[-1:][inside[-1:]]])
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]


def _keep_out_radii_km(transfer: Any, body: str) -> list[float]:
    """Return the radius of each constraint that has this `body` and a `radius_km`."""
    bodies = transfer.dynamics.bodies(TIME)
    return [
        limit.radius_km
        for limit in transfer.constraints
        if bodies.get(str(getattr(limit, "body", "")).lower()) is bodies[body]
        and hasattr(limit, "radius_km")
    ]


def _allowed_eclipses(solution: Trajectory) -> list[Any] | None:
    """Return the eclipses that stop the engine or have a limit, or None if none can."""
    transfer = solution.transfer
    bodies = list(transfer.engine.off_in_shadow or ())
    for limit in transfer.constraints:
        bodies += getattr(limit, "bodies", ()) if getattr(limit, "longest_minutes", None) else ()
    if not bodies:
        return None
    # It brings in SciPy, which would add a quarter of a second to the start of every solve.
    from pddp_toolkit._eclipses.reports import eclipses

    return eclipses(solution, bodies=list(dict.fromkeys(bodies)))


def _violated_eclipses(samples: Samples, margins: tuple[Margin, ...]) -> list[tuple[float, float]]:
    return [
        span
        for margin, values in zip(margins, samples.margins.T, strict=True)
        if margin.label.startswith("eclipse")
        for span in spans(samples.t_days, -values)
    ]
