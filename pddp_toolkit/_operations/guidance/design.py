"""The design of the guidance: its linear model, its costs and its estimator."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pddp_toolkit._compiler import command_layout as command
from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.command_layout import CHANNELS, ERROR_COUNT
from pddp_toolkit._compiler.equations.propulsion import PRIMER_FLOOR
from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH, STATES
from pddp_toolkit._flight.propagation.flight import Flight, Outputs
from pddp_toolkit._flight.propagation.mesh import orbital_rates
from pddp_toolkit._operations.guidance.closed_loop import Reference
from pddp_toolkit._operations.guidance.errors import Errors
from pddp_toolkit._operations.guidance.law import (
    ESTIMATED,
    Law,
    Workspace,
    new_workspace,
    respond_to_signals,
)
from pddp_toolkit._operations.guidance.targets import Target, jacobians, km_and_m_s
from pddp_toolkit._operations.guidance.track import Track, fly, guided_propagator
from pddp_toolkit._solver.results.solution import Solution

# A unit of the signal turns a burn by a radian. The next three say what else it does (empirical).
# It gives a correction burn this throttle, and boosts a burn by this fraction within its reserve.
_TRIM_GAIN, _BOOST_GAIN = 0.03, 1.0
# This much of it would remove the weakest burn or coast nearby.
_SIGNAL_PER_ARC = 0.25
# A miss costs as much as its correction by an engine of this fraction of the thrust, in one more
# interval between updates. The greatest allowed miss costs at least half an interval of full
# thrust.
_SOFTNESS = 0.1
# A small allowed miss raises its weight by at most this factor, since none can be met at any price.
_MOST_TIGHTENING = 30.0
# Beyond its window, the running cost of a deviation δv is a multiple of the acceleration δv²/r that
# the linear model neglects, where r is the distance from the dominant body. The multiple is the
# first number times the square of the thrust over the gravity, and at most the second. A weak
# engine therefore lets the phase of a spiral drift, which it could hold only at great cost.
_RUNNING_WEIGHT, _GREATEST_RUNNING_WEIGHT = 1e4, 300.0
_WINDOW_RADIANS = math.tau
# The estimator takes its own prediction to be wrong by this fraction of the engine's errors at full
# thrust. Otherwise exact navigation would read them from the faintest burn.
_PROCESS_NOISE = 0.1
# A segment has no authority if it has less than this fraction of the Δv of the rated thrust.
_LEAST_AUTHORITY, _LEAST_CAPACITY = 1e-4, 1e-10
# A sail that is nearly edge on is taken to push this well along its wanted direction.
_LEAST_REACH = 0.05
# The steps of the central differences, in the state and in the signal or an error of the engine.
_STATE_STEP, _SIGNAL_STEP = 1e-7, 1e-4
#: The columns of `Design.state_rows`.
ENGINE, SIGNAL = slice(STATES, ESTIMATED), slice(ESTIMATED, ESTIMATED + CHANNELS)


@dataclass(frozen=True)
class Design:
    """All the numbers of a closed loop. They hold no address, so another process can use them."""

    track: Track
    targets: tuple[Target, ...]
    law: Law
    reference: Reference
    #: For each segment, ∂u/∂s at the nominal; and the derivative of the true end state in z and s.
    slopes: np.ndarray
    state_rows: np.ndarray
    #: For each update, the matrices from standard normal numbers to errors of the coordinates.
    departures: np.ndarray
    navigation: np.ndarray
    disturbances: np.ndarray

    @classmethod
    def of(
        cls, solution: Solution, track: Track, errors: Errors, within: tuple[float, float]
    ) -> "Design":
        """`within` is the miss that is allowed at each target, in km and m/s."""
        flight, days = solution._flight, solution.duration_days
        targets = tuple(Target.of(solution, track, leg) for leg in range(track.sizes[0]))
        sigmas = errors.engine(np.diff(track.spans)[:, 0] * days)
        decays = errors.decays(track.spans.mean(axis=1) * days)
        engine = solution.transfer.engine
        law, slopes = _law(flight, track, engine.duty_cycle / engine._planned_share - 1)
        state_rows, by_probe = _linearised(flight, track, law)
        state_rows[:, :, ENGINE] *= sigmas[:, None]
        law.transitions[:, :STATES, :ESTIMATED] = state_rows[:, :, :ESTIMATED]
        law.transitions[:, :STATES, SIGNAL] = by_probe
        law.transitions[:, ENGINE, ENGINE] = decays[:, None, None] * np.eye(ERROR_COUNT)
        costs = _costs_to_go(solution, track, targets, law, slopes, within)
        law.window_costs[:] = costs[law.window_ends - 1]

        firsts, lasts, units = track.updates[:-1], track.updates[1:] - 1, km_and_m_s(solution)
        early = np.linalg.inv(jacobians(solution, track.spans[firsts, 0], track.starts[firsts]))
        late = np.linalg.inv(jacobians(solution, track.spans[lasts, 1], track.ends[lasts]))
        departures, navigation = (
            early * each / units for each in (errors.departure, errors.navigation)
        )
        disturbances = late * errors.disturbance / units
        estimator = _estimator(track, law, sigmas, navigation, disturbances)
        reference = Reference(track.starts, track.ends, track.updates, sigmas, decays, estimator)
        return cls(
            track, targets, law, reference, slopes, state_rows, departures, navigation, disturbances
        )


def workspace(flight: Flight, track: Track) -> Workspace:
    return new_workspace(flight.problem.model.guided_routine("steer"), len(track.commands))


def _responses(
    flight: Flight, track: Track, law: Law, signal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the commands, each u and each ∂u/∂s, if every segment has this signal."""
    work, commands = workspace(flight, track), track.commands.copy()
    work.signals[:] = signal
    controls, slopes = np.empty_like(work.signals), np.empty((len(commands), CHANNELS, CHANNELS))
    respond_to_signals(guided_propagator(flight), law, work, commands, controls, slopes)
    return commands, controls, slopes


def _law(flight: Flight, track: Track, greatest_boost: float) -> tuple[Law, np.ndarray]:
    """Return the law, with its transitions and costs still to be filled in, and each ∂u/∂s."""
    (_, updates, count), values = track.sizes, track.polynomials_at(-1, 0, 1)
    wanted, switching = values[:, 1:, 1], values[:, 0, ::2].copy()
    rated = (
        flight.params[layout.THRUST] * flight.params[layout.DURATION] * np.diff(track.spans)[:, 0]
    )
    has_authority = track.capacities > np.maximum(_LEAST_AUTHORITY * rated, _LEAST_CAPACITY)
    leg_ends = track.leg_edges[track.leg_edges.searchsorted(track.updates[:-1], "right")]
    ahead = track.clock.searchsorted(track.clock[track.updates[:-1]] + _WINDOW_RADIANS)
    legs = np.split(switching, track.leg_edges[1:-1])
    law = Law(
        middles=flight.at(track.spans.mean(axis=1)).points,
        directions=wanted / np.hypot(np.linalg.norm(wanted, axis=1, keepdims=True), PRIMER_FLOOR),
        switching=switching,
        leverages=np.concatenate(
            [_leverages(leg, flight.params[layout.SMOOTHING]) for leg in legs]
        ),
        capacities=track.capacities * has_authority,
        reaches=np.zeros(count),
        controls=np.zeros((count, CHANNELS)),
        transitions=np.zeros((count, ESTIMATED, ROW_WIDTH)),
        window_ends=ahead.clip(track.updates[1:], leg_ends),
        window_costs=np.zeros((updates, STATES, ROW_WIDTH)),
        trim_gain=_TRIM_GAIN,
        boost_gain=_BOOST_GAIN,
        greatest_boost=greatest_boost,
    )
    # With the engine on throughout, u is the push of the control law.
    always_on = law._replace(switching=np.full_like(switching, math.inf))
    pushes = _responses(flight, track, always_on, np.zeros(CHANNELS))[1][:, :3]
    law.reaches[:] = np.vecdot(pushes, law.directions)
    # A burn must stop well before the signal cancels its direction, which would then be arbitrary.
    least = 2 * switching.max(axis=1) / law.reaches.clip(_LEAST_REACH)
    np.maximum(law.leverages, least, out=law.leverages)
    _, law.controls[:], slopes = _responses(flight, track, law, np.zeros(CHANNELS))
    return law, slopes


def _leverages(switching: np.ndarray, smoothing: float) -> np.ndarray:
    """Scale the offset of S to the arcs of one leg, so that a brief or marginal one moves little.

    The scale at a switch is the lesser peak of |S| on its two sides. At a dip of |S| it is the dip.
    """
    values = np.append(switching[:, 0], switching[-1, 1])
    sizes, places = np.abs(values), np.arange(len(values))
    after = 1 + np.flatnonzero(np.diff(values > 0))
    peaks = np.maximum.reduceat(sizes, np.append(0, after))
    padded = np.pad(sizes, 1, constant_values=math.inf)
    is_knot = (sizes <= padded[:-2]) & (sizes <= padded[2:])
    for side in (after - 1, after):
        is_knot[side], sizes[side] = True, np.minimum(peaks[:-1], peaks[1:])
    scales = np.interp(places[:-1] + 0.5, places[is_knot], sizes[is_knot])
    return np.asarray(np.maximum(scales, smoothing) / _SIGNAL_PER_ARC)


def _linearised(flight: Flight, track: Track, law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Differentiate each segment's end in z and the signal; and, apart, in the probe."""

    def slope(ahead: np.ndarray, behind: np.ndarray, shift: np.ndarray, step: float) -> np.ndarray:
        first = fly(flight, ahead, track.starts + shift)
        second = fly(flight, behind, track.starts - shift)
        return np.asarray(first.points - second.points)[:, :STATES] / (2 * step)

    def by_entry(index: int) -> np.ndarray:
        change = _SIGNAL_STEP * np.eye(command.COMMAND_SIZE)[index]
        return slope(commands + change, commands - change, still, _SIGNAL_STEP)

    commands, still = track.commands, np.zeros(STATES)
    columns = [
        slope(commands, commands, shift, _STATE_STEP) for shift in _STATE_STEP * np.eye(STATES)
    ]
    columns += [by_entry(command.ERRORS + i) for i in range(ERROR_COUNT)]
    for signal in _SIGNAL_STEP * np.eye(CHANNELS):
        ahead, behind = (_responses(flight, track, law, each)[0] for each in (signal, -signal))
        columns.append(slope(ahead, behind, still, _SIGNAL_STEP))
    probes = [by_entry(command.PROBE + i) for i in range(CHANNELS)]
    return np.stack(columns, axis=2), np.stack(probes, axis=2)


def _dominant_distances(outputs: Outputs) -> np.ndarray:
    """Return the bodies' distances, averaged by their gravity gradients; 1 if there are none."""
    distances = np.linalg.norm(outputs.bodies[..., :3] - outputs.cartesian[:, None, :3], axis=2)
    pulls = outputs.bodies[..., 3] / distances**3
    return np.asarray((pulls.sum(axis=1) + 1e-12) / ((pulls / distances).sum(axis=1) + 1e-12))


def _costs_to_go(
    solution: Solution,
    track: Track,
    targets: tuple[Target, ...],
    law: Law,
    slopes: np.ndarray,
    within: tuple[float, float],
) -> np.ndarray:
    """Return L at the end of each segment, by the Riccati recursion in square-root form."""
    flight, duration = solution._flight, solution._flight.params[layout.DURATION]
    middles = flight.at(track.spans.mean(axis=1))
    rates = orbital_rates(middles, duration) / duration
    thrusts = flight.params[layout.THRUST] / law.middles[:, MASS]
    distances = _dominant_distances(middles)
    multiples = np.minimum(
        _RUNNING_WEIGHT * (thrusts / (distances * rates**2)) ** 2, _GREATEST_RUNNING_WEIGHT
    )
    root_weights = np.sqrt(multiples * duration * np.diff(track.spans)[:, 0] / distances)
    scales = np.column_stack([rates, np.ones_like(rates)]).repeat(3, axis=1) * root_weights[:, None]
    running = scales[:, :, None] * jacobians(solution, track.spans[:, 1], track.ends)

    allowed = np.repeat(within, 3) / km_and_m_s(solution)

    def plus(rows: np.ndarray, more: np.ndarray) -> np.ndarray:
        # The rows after the seventh read only the engine's errors, which no plan can change.
        more = np.pad(more, [(0, 0), (0, ESTIMATED - COORDINATES)])
        return np.asarray(np.linalg.qr(np.vstack([rows, more]), mode="r")[:STATES])

    costs, rows = np.zeros((len(rates), STATES, ROW_WIDTH)), np.zeros((STATES, ESTIMATED))
    for target in reversed(targets):
        first, last = track.leg_edges[target.leg : target.leg + 2]
        if target.onward is not None:
            rows[:, :STATES] = rows[:, :STATES] @ target.passage()[0]
        interval = (
            track.spans[last - 1, 1] - track.spans[track.updates[track.legs[target.leg + 1] - 1], 0]
        )
        time = min(interval * duration, 1 / rates[last - 1])
        weights = np.repeat([1 / time, 1.0], 3) / math.sqrt(_SOFTNESS * thrusts[last - 1] * time)
        tolerated = np.maximum(
            allowed / math.sqrt(thrusts[last - 1] * time), 1 / (_MOST_TIGHTENING * weights)
        )
        weights = np.maximum(weights, 1 / tolerated)
        rows = plus(rows, weights[:, None] * target.miss_matrix)
        for k in range(last - 1, first - 1, -1):
            costs[k, :, :ESTIMATED], pulled = rows, rows @ law.transitions[k]
            hessian = np.eye(STATES)
            if law.capacities[k]:
                hessian += pulled[:, SIGNAL] @ slopes[k] @ pulled[:, SIGNAL].T / law.capacities[k]
            values, vectors = np.linalg.eigh(hessian)
            rows = vectors.T @ pulled[:, :ESTIMATED] / np.sqrt(values.clip(1))[:, None]
            rows = plus(rows, running[max(k - 1, 0)])
    return costs


def _estimator(
    track: Track, law: Law, sigmas: np.ndarray, navigation: np.ndarray, disturbances: np.ndarray
) -> np.ndarray:
    """Return the Kalman gains of the mass and of the engine's errors.

    Each fix of the navigation replaces the six coordinates, so they are known as well as stated.
    """
    gains = np.zeros((len(navigation), ESTIMATED - MASS, COORDINATES))
    if not sigmas.any():
        return gains
    covariance, six = np.zeros((ESTIMATED, ESTIMATED)), slice(COORDINATES)
    covariance[ENGINE, ENGINE], process_noise = (
        np.eye(ERROR_COUNT),
        np.zeros((COORDINATES, COORDINATES)),
    )
    for update, (first, last) in enumerate(pairwise(track.updates)):
        noise = navigation[update] @ navigation[update].T
        if update not in track.legs:
            innovation = covariance[six, six] + noise + process_noise
            scale = np.sqrt(np.diag(innovation).clip(1e-300))
            inverse = np.linalg.pinv(innovation / np.outer(scale, scale), 1e-10, hermitian=True)
            gains[update] = covariance[MASS:, six] / scale @ inverse / scale
            covariance[MASS:, MASS:] -= gains[update] @ covariance[six, MASS:]
        covariance[six], covariance[:, six], process_noise = 0.0, 0.0, 0 * process_noise
        covariance[six, six] = noise
        for k in range(first, last):
            step, pushes = law.transitions[k, :, :ESTIMATED], law.transitions[k, six, SIGNAL]
            covariance = step @ covariance @ step.T
            covariance[ENGINE, ENGINE] += np.eye(ERROR_COUNT) - step[ENGINE, ENGINE] ** 2
            process_noise = step[six, six] @ process_noise @ step[six, six].T
            process_noise += (
                (last - first) * (_PROCESS_NOISE * sigmas[k].max()) ** 2 * pushes @ pushes.T
            )
        covariance[six, six] += disturbances[update] @ disturbances[update].T
    return gains
