"""The design variables of the averaged problem.

A slow variable sets an end's slow elements, and is optimised over averaged extremals. A phase
variable sets only an end's fast angle, which the averaged problem cannot see, so it is chosen from
the short-period terms.
"""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, STATES
from pddp_toolkit._flight.analysis.transversality import boundary_slopes, range_units
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.mean_flight import fly_mean, periodic_integral
from pddp_toolkit._solver.averaging.shooting import (
    DIFFERENCE_STEP,
    MOST_ITERATIONS,
    Shot,
    corrected,
)
from pddp_toolkit._solver.monitor import Monitor

#: The number of random designs among which the nearest pair of ends is sought (empirical).
DESIGN_DRAWS = 2000
#: Where the drift depends on the departure, this many departures are tried (empirical).
DEPARTURE_DRAWS = 24
#: A coast that changes a slow element by this much has a drift that matters (empirical).
NOTICEABLE_DRIFT = 0.01
#: The design is final once a step gains less than this fraction, which the shots' errors hide.
LEAST_GAIN = 1e-7
#: The phases and the short-period terms depend on each other, and are updated this many times. A
#: single round left a spiral with shadows 0.001 days slower.
OFFSET_ROUNDS = 2


def phase_variables(problem: ScaledProblem) -> dict[int, tuple[int, float]]:
    """Map each end that has a phase variable to its index in θ and the fast angle's rate in it."""
    if not problem.boundary.space.has_choices:
        return {}
    jacobian, (angle,), found = boundary_slopes(problem), problem.model.dynamics.angles(), {}
    for side, moves in enumerate([jacobian.departure, jacobian.arrival]):
        for i in range(len(problem.boundary.space))[problem.boundary.space.slices[side]]:
            is_phase = np.abs(np.delete(moves[i], angle)).max() < DIFFERENCE_STEP * abs(
                moves[i, angle]
            )
            if is_phase and problem.boundary.space.is_periodic[i]:
                found[side] = i, float(moves[i, angle])
    return found


def _slow_variables(problem: ScaledProblem) -> np.ndarray:
    is_slow = ~problem.boundary.space.is_objective
    is_slow[[i for i, _ in phase_variables(problem).values()]] = False
    return np.flatnonzero(is_slow)


def nearest_ends(problem: ScaledProblem) -> ScaledProblem:
    """Return the sampled design whose arrival is nearest to where the departure orbit drifts."""
    space, rng = problem.boundary.space, np.random.default_rng(0)
    drawn = [i for i in _slow_variables(problem) if space.is_drawn[i]]
    arriving = [i for i in drawn if i >= space.slices[1].start]

    def draws(about: ScaledProblem, own: list[int], count: int) -> np.ndarray:
        designs = np.tile(about.boundary.design, (count, 1))
        designs[:, own] = rng.uniform(space.lower[own], space.upper[own], designs[:, own].shape)
        # Half of the draws keep the dates, since a moving body passes a point only briefly.
        designs[::2, space.time_indices] = about.boundary.design[space.time_indices]
        return designs

    def nearest(
        about: ScaledProblem, own: list[int], drift: np.ndarray | float
    ) -> tuple[float, ScaledProblem]:
        ends = about.boundaries(designs := draws(about, own, DESIGN_DRAWS if own else 1))
        gaps = ends.arrival - ends.departure - drift
        gaps[:, problem.model.dynamics.angles()] = 0.0
        squares = np.nan_to_num(np.vecdot(gaps, gaps), nan=np.inf)
        return float(squares.min()), about.at(designs[squares.argmin()])

    if not drawn:
        return problem
    # The first pass draws both ends and ignores the drift. The second redraws the arrival alone.
    first = nearest(problem, [i for i in drawn if i >= space.slices[0].start], 0.0)[1]
    departures, leaving = (
        [first],
        [i for i in drawn if space.slices[0].start <= i < space.slices[1].start],
    )
    if leaving and _is_reshaped(first):
        departures += map(first.at, draws(first, leaving, DEPARTURE_DRAWS))
    pairs = (nearest(each, arriving, drift_of(each)) for each in departures)
    return min(pairs, key=lambda pair: pair[0])[1]


def _is_reshaped(problem: ScaledProblem) -> bool:
    """Whether a coast changes the orbit's shape, as a third body does by the Lidov–Kozai cycle.

    The change then depends on the departure's angles, which a drift of the node alone does not.
    """
    flown = fly_mean(problem, unpowered(problem), problem.boundary.departure).points
    # The second and third elements are the components of the eccentricity vector.
    eccentricities = np.hypot(flown[:, 1], flown[:, 2])
    return not np.ptp(eccentricities) < NOTICEABLE_DRIFT


def with_arrival_on_flight(shot: Shot) -> Shot:
    """Fit the duration and the arrival's slow variables to the end of the shot's trajectory."""
    from scipy.optimize import least_squares

    problem, space, rng = shot.problem, shot.problem.boundary.space, np.random.default_rng(0)
    own = [i for i in _slow_variables(problem) if i >= space.slices[1].start]
    # An angle has no gradient while its eccentricity or inclination is zero. So the fit starts from
    # sampled angles, with the other variables moved off their bounds.
    designs = np.tile(problem.boundary.design, (DESIGN_DRAWS, 1))
    drawn = rng.uniform(space.lower[own], space.upper[own], designs[:, own].shape)
    inset = np.clip(designs[:, own], *np.percentile(drawn, [1, 99], axis=0))
    designs[:, own] = np.where(space.is_periodic[own], drawn, inset)
    gaps = problem.boundaries(designs).arrival - shot.flight.points[-1, :COORDINATES]
    gaps[:, shot.flight.angle] = 0.0
    first = designs[np.nan_to_num(np.vecdot(gaps, gaps), nan=np.inf).argmin()]
    free = [*np.flatnonzero(space.is_objective), *own]

    def at(values: np.ndarray) -> Shot:
        design = first.copy()
        design[free] = values
        return replace(shot, problem=problem.at(design))

    def slow_misses(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(at(values).misses()[: COORDINATES - 1], nan=1.0)

    bounds, units = space.step_bounds[:, free], range_units(problem)[free]
    # The averaged least time may lie outside the durations that the scenario allows.
    start = np.clip(first[free], *bounds)
    return at(
        least_squares(slow_misses, start, bounds=bounds, x_scale=units, max_nfev=MOST_ITERATIONS).x
    )


def drift_of(problem: ScaledProblem) -> np.ndarray:
    """Return the secular change of the slow elements on a coast from the departure."""
    points = fly_mean(problem, unpowered(problem), problem.boundary.departure).points
    drift = np.nan_to_num(points[-1] - points[0])[:COORDINATES]
    drift[list(problem.model.dynamics.angles())] = 0.0
    return np.asarray(drift)


def with_best_design(shot: Shot, monitor: Monitor) -> Shot:
    """Optimise the slow variables by L-BFGS-B over extremals. The result is never worse."""
    space, free = shot.problem.boundary.space, _slow_variables(shot.problem)
    if not len(free):
        return shot
    from scipy.optimize import minimize

    # A unit step moves no slow element by more than 1.
    moves = np.delete(boundary_slopes(shot.problem).states, shot.flight.angle, axis=-1)
    units = 1 / np.fmax(1 / range_units(shot.problem), np.abs(moves).max(axis=(1, 2)))[free]
    best, unit_cost = shot, abs(shot.cost)

    def moved(base: Shot, values: np.ndarray) -> Shot:
        design = base.problem.boundary.design.copy()
        design[free] = values * units
        return replace(base, problem=base.problem.at(design))

    def cost_and_gradient(values: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        here = moved(best, values)
        found = corrected(here, monitor) if here.problem.boundary.has_finite_ends else None
        if found is None:
            return best.cost / unit_cost + 1, np.zeros(len(free))
        best = found if found.cost < best.cost else best
        nudged = [
            moved(found, values + step).misses_and_cost()
            for step in DIFFERENCE_STEP * np.eye(len(free))
        ]
        direct, jacobian = (nudged - found.misses_and_cost()).T / DIFFERENCE_STEP, found.jacobian()
        gradient = direct[-1] - jacobian[-1] @ np.linalg.lstsq(jacobian[:-1], direct[:-1])[0]
        return found.cost / unit_cost, gradient / unit_cost

    bounds = space.step_bounds
    minimize(
        cost_and_gradient,
        shot.problem.boundary.design[free] / units,
        jac=True,
        method="L-BFGS-B",
        bounds=(bounds[:, free] / units).T,
        options={"maxfun": MOST_ITERATIONS, "gtol": DIFFERENCE_STEP, "ftol": LEAST_GAIN},
    )
    design = np.where(
        space.is_objective,
        best.problem.boundary.design,
        space.within_bounds(best.problem.boundary.design),
    )
    return replace(best, problem=best.problem.at(design))


def with_best_phases(shot: Shot, monitor: Monitor) -> Shot:
    """Put each free phase where the short-period terms lower the cost most, and apply those terms.

    The cost changes by λ dL at the departure and by −λ dL at the arrival, for the fast angle L.
    """
    for _ in range(OFFSET_ROUNDS):
        flight = shot.flight
        terms = periodic_integral(flight.oscillations[[0, -1]])[..., STATES + flight.angle]
        best = math.tau * np.array([terms[0].argmin(), terms[1].argmax()]) / terms.shape[1]
        shot = with_phases(shot, dict(enumerate(best.tolist())), monitor) or shot
    return shot


def with_phases(shot: Shot, wanted: dict[int, float], monitor: Monitor) -> Shot | None:
    """Solve again with the short-period terms at the ends, and each free fast angle as `wanted`."""
    flight, problem, design = shot.flight, shot.problem, shot.problem.boundary.design.copy()
    angles = np.array([problem.boundary.departure, problem.boundary.arrival])[:, flight.angle]
    space = problem.boundary.space
    for side, (i, rate) in phase_variables(problem).items():
        change = wanted.get(side, angles[side]) - angles[side]
        angles[side], above = angles[side] + change, design[i] + change / rate - space.lower[i]
        design[i] = space.lower[i] + above % (space.upper[i] - space.lower[i])
    offsets = flight.oscillations_at(np.array([0.0, 1.0]), angles)[:, :STATES]
    placed = replace(shot, problem=problem.at(design), offsets=offsets)
    # Under strong thrust the first-order terms of the slow elements are unreliable, while that of
    # the fast angle still holds.
    plain = replace(placed, offsets=offsets * (np.arange(STATES) == flight.angle))
    return corrected(placed, monitor) or corrected(plain, monitor)
