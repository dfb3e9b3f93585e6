"""The nominal flight as a table of commands on short segments, which guidance then corrects."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler import command_layout as command
from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853_step import new_scratch
from pddp_toolkit._flight.integrators.propagator import Propagator, new_trace
from pddp_toolkit._flight.propagation.event_location import PARTS_PER_STEP
from pddp_toolkit._flight.propagation.events import positive_spans
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._flight.propagation.sampling import sample_flight
from pddp_toolkit._operations.guidance.segments import fly_segments
from pddp_toolkit._solver.results.solution import Solution

MOST_UPDATES = 20_000
NO_OUTAGES = np.empty((0, 2))
# A segment spans at most this many radians of the orbital motion, and this fraction of the flight.
_SEGMENT_RADIANS, _SEGMENT_FRACTION = 0.2, 0.01
# Each switch lies in the middle of a short segment, so that it moves alike in both directions.
# These are the nodes around it, in segments of the usual length.
_AROUND_SWITCH = np.array([-0.5, -0.125, 0.125, 0.5])
# A segment is halved, up to this many times, while its command misses the nominal by more than the
# floor plus this fraction of its Δv, or while a cubic misses some g by this fraction of its size.
_HALVINGS, _DEFECT_FLOOR, _DEFECT, _CUBIC_MISFIT = 5, 3e-11, 1e-6, 0.01
# Nodes that are nearer than this fraction of the flight are one node.
_SAME_NODE = 1e-10
_MOST_STEPS = 20_000
# In a coast that is a reserve, the command's S lies this far below zero, as in an ordinary coast.
_RESERVED_DEPTH = 0.1
_CHEBYSHEV = np.polynomial.chebyshev.chebpts1(command.DEGREE + 1)
_TO_POWERS = np.linalg.inv(np.polynomial.polynomial.polyvander(_CHEBYSHEV, command.DEGREE))


class Flown(NamedTuple):
    """What `fly` gives at each stop."""

    points: np.ndarray
    outputs: np.ndarray
    #: Indexed by stop, event function, and value or rate.
    events: np.ndarray


def guided_propagator(flight: Flight) -> Propagator:
    """Return an integrator of commands, for the calling thread.

    It stops at any surface, and its engine can thrust in the coasts that are only a reserve.
    """
    model, params = flight.problem.model, flight.params.copy()
    params[layout.PENALTY_WEIGHTS] = 0.0
    rhs = flight.problem.rhs
    if model.releases:
        rhs = rhs._replace(constants=rhs.constants.copy())
        rhs.constants[list(model.releases)] += list(model.releases.values())
    rhs = rhs._replace(
        rates=model.guided_routine("guided_rates"),
        event_values=model.guided_routine("guided_events"),
        outputs=model.guided_routine("guided_outputs"),
        state_rows=1,
        integrals=0,
        ceilings=np.array([0.0 if limit.is_surface else math.inf for limit in model.limits]),
    )
    empty = np.zeros(command.COMMAND_SIZE)
    return Propagator(rhs, params, empty, new_scratch(rhs), new_trace(0, 1), _MOST_STEPS)


def fly(
    flight: Flight,
    commands: np.ndarray,
    states: np.ndarray,
    stops: np.ndarray | None = None,
    outages: np.ndarray = NO_OUTAGES,
) -> Flown:
    """Propagate each command from its own state, by default to the end of its segment."""
    count, stops = len(commands), commands[:, command.LAST] if stops is None else stops
    points, outputs = np.empty((count, 1, ROW_WIDTH)), np.empty((count, command.OUTPUT_SIZE))
    events = np.empty((count, flight.problem.model.event_count, 2))
    commands, states, stops = map(np.ascontiguousarray, (commands, states, stops))
    fly_segments(
        guided_propagator(flight), commands, states, stops, outages, points, outputs, events
    )
    return Flown(points[:, 0], outputs, events)


@dataclass(frozen=True)
class Track:
    """Arrays with a row for each segment, and the indices that group the segments."""

    commands: np.ndarray
    #: The nominal's states at the starts, and where its commands lead from those.
    starts: np.ndarray
    ends: np.ndarray
    #: The Δv of full throttle, and the radians of orbital motion from the departure to the start.
    capacities: np.ndarray
    clock: np.ndarray
    #: The first segment after each update of the guidance, and then the number of segments.
    updates: np.ndarray
    #: The first update of each leg, and then the number of updates.
    legs: np.ndarray
    update_days: float

    @classmethod
    def of(cls, solution: Solution, update_days: float | None) -> "Track":
        flight, days = solution._flight, solution.duration_days
        phases = flight.problem.boundary.junctions.phases
        grid = flight.subdivided(PARTS_PER_STEP)
        rates = orbital_rates(flight.at(grid), flight.params[layout.DURATION])
        clock = running_integral(rates, grid)
        update_days = update_days or _usual_interval(days, clock[-1])
        updates = _update_fractions(phases, update_days / days)
        ticks = running_integral(np.maximum(rates / _SEGMENT_RADIANS, 1 / _SEGMENT_FRACTION), grid)
        nodes = _nodes(solution, np.union1d(updates, phases), grid, ticks)
        spans = np.column_stack([nodes[:-1], nodes[1:]])
        is_stay = np.isin(nodes[:-1], np.setdiff1d(phases[:, 1], phases[:, 0]))
        commands = _refined(solution, spans[~is_stay])
        firsts = commands[:, command.FIRST]
        starts = flight.at(firsts).points[:, :STATES].copy()
        flown = fly(flight, commands, starts).points
        return cls(
            commands,
            starts,
            flown[:, :STATES].copy(),
            flown[:, command.CAPACITY].copy(),
            np.interp(firsts, grid, clock),
            np.append(firsts.searchsorted(updates), len(firsts)),
            np.append(updates.searchsorted(phases[:, 0]), len(updates)),
            update_days,
        )

    @property
    def spans(self) -> np.ndarray:
        """The first and the last fraction of each segment."""
        return self.commands[:, [command.FIRST, command.LAST]]

    @property
    def leg_edges(self) -> np.ndarray:
        """The first segment of each leg, and then the number of segments."""
        return np.asarray(self.updates[self.legs])

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of legs, updates and segments."""
        return len(self.legs) - 1, len(self.updates) - 1, len(self.commands)

    def polynomials_at(self, *variables: float) -> np.ndarray:
        """Return S and −p on each segment, at these places from −1 to 1 within it."""
        coefficients = self.commands[:, command.POLYNOMIALS : command.TURN]
        powers = np.polynomial.polynomial.polyvander(variables, command.DEGREE)
        return np.asarray(coefficients.reshape(-1, 4, command.DEGREE + 1) @ powers.T)


def _usual_interval(days: float, radians: float) -> float:
    """Return a round number of days that gives at least 60 updates, and two to a radian.

    Beyond 240 updates, as in a spiral, one in each revolution is enough.
    """
    count = max(60, min(2 * radians, 240), min(radians / math.tau, MOST_UPDATES / 3))
    decade = 10.0 ** math.floor(math.log10(days / count))
    return float(
        f"{max(f for f in (1, 2, 5) if f == 1 or f * decade <= days / count) * decade:.1g}"
    )


def _update_fractions(phases: np.ndarray, interval: float) -> np.ndarray:
    """Divide each leg into equal intervals, of at most the given one."""
    counts = np.ceil(np.diff(phases)[:, 0] / max(interval, 1e-300) * (1 - 1e-6))
    if counts.sum() > MOST_UPDATES:
        raise InputError(
            f"update_days gives {counts.sum():.6g} updates of the guidance, and the limit is "
            f"{MOST_UPDATES}; lengthen it"
        )
    legs = zip(phases, counts.astype(int), strict=True)
    return np.concatenate([np.linspace(a, b, count, endpoint=False) for (a, b), count in legs])


def _nodes(
    solution: Solution, fixed: np.ndarray, grid: np.ndarray, ticks: np.ndarray
) -> np.ndarray:
    """Add a node wherever the control has a corner or a g has a peak, and fill the gaps."""
    flight = solution._flight
    model, junctions = flight.problem.model, flight.problem.boundary.junctions
    burns, *others = positive_spans(
        flight, [0, *range(model.switch_events.start, model.event_count)]
    )
    switches = np.setdiff1d(burns, junctions.phases)
    around = np.interp(np.interp(switches, grid, ticks)[:, None] + _AROUND_SWITCH, ticks, grid)
    rates = flight.at(grid).all_events[:, watched_events(flight), 1]
    rows, columns = np.nonzero((rates[:-1] > 0) & (rates[1:] <= 0))
    before, after = rates[rows, columns], rates[rows + 1, columns]
    peaks = grid[rows] + np.diff(grid)[rows] * before / (before - after)
    parts = solution._stage_fractions, around, peaks, *others
    added = junctions.outside_stays(np.unique(np.concatenate([np.ravel(part) for part in parts])))
    added = added[np.diff(added, prepend=-1.0) > _SAME_NODE]
    later = fixed.searchsorted(added).clip(1, len(fixed) - 1)
    is_apart = np.minimum(fixed[later] - added, added - fixed[later - 1]) > _SAME_NODE
    nodes = np.union1d(fixed, added[is_apart])

    at = np.interp(nodes, grid, ticks)
    counts = np.ceil(np.diff(at) * (1 - 1e-6)).astype(int)
    fill = [np.linspace(at[k], at[k + 1], counts[k] + 1)[1:-1] for k in np.flatnonzero(counts > 1)]
    filled = np.interp(np.concatenate([[], *fill]), ticks, grid)
    return np.union1d(nodes, junctions.outside_stays(filled))


def watched_events(flight: Flight) -> list[int]:
    """Return the event function of each of the user's constraints, which is a region for a stay."""
    model = flight.problem.model
    return [
        model.switch_events.stop + limit.region if limit.longest_stay else 1 + j
        for j, limit in enumerate(model.limits)
        if not (limit.is_surface or limit.reads_costates)
    ]


def _refined(solution: Solution, spans: np.ndarray) -> np.ndarray:
    """Return the commands of the spans, after halving those that are too long."""
    found = []
    for _ in range(_HALVINGS):
        commands = _commands(solution, spans)
        is_coarse = _is_coarse(solution._flight, commands) & (np.diff(spans)[:, 0] > _SAME_NODE)
        found.append(commands[~is_coarse])
        first, last = spans[is_coarse].T
        middle = (first + last) / 2
        spans = np.column_stack([first, middle, middle, last]).reshape(-1, 2)
    commands = np.vstack([*found, _commands(solution, spans)])
    return commands[commands[:, command.FIRST].argsort()]


def _commands(solution: Solution, spans: np.ndarray) -> np.ndarray:
    """Interpolate the nominal's S and −p at the Chebyshev points of each span."""
    flight, model = solution._flight, solution._flight.problem.model
    fractions = (spans[:, :1] + np.diff(spans) * (1 + _CHEBYSHEV) / 2).ravel()
    propagator, count = flight.problem.propagator(flight.params), len(fractions)
    propagator = propagator._replace(
        rhs=propagator.rhs._replace(outputs=model.guided_routine("wanted"))
    )
    points, wanted = np.empty((2, count, ROW_WIDTH)), np.empty((count, 3))
    events = np.empty((count, model.event_count, 2))
    sample_flight(
        propagator, flight.fractions, flight.points, True, fractions, points, wanted, events
    )
    switching = flight.at(fractions).values[:, layout.OUTPUT_SWITCHING]
    is_reserved = _is_reserved(solution, spans.mean(axis=1)).repeat(len(_CHEBYSHEV))
    switching[is_reserved] = -max(_RESERVED_DEPTH, layout.SATURATION * solution.smoothing)
    values = np.column_stack([switching, wanted]).reshape(len(spans), len(_CHEBYSHEV), 4)
    commands = np.zeros((len(spans), command.COMMAND_SIZE))
    commands[:, [command.FIRST, command.LAST]] = spans
    powers = (_TO_POWERS @ values).mT
    commands[:, command.POLYNOMIALS : command.TURN] = powers.reshape(-1, 4 * len(_CHEBYSHEV))
    commands[:, command.TRIM_DIRECTION] = 1.0
    return commands


def _is_reserved(solution: Solution, fractions: np.ndarray) -> np.ndarray:
    """Tell which fractions lie in a coast that the nominal keeps only as a reserve."""
    engine, days = solution.transfer.engine, fractions * solution.duration_days
    starts, ends = np.reshape(engine.reserve_windows_days, (-1, 2)).T - solution._delay_days
    is_last = days > solution.duration_days - engine._last_coast_days
    is_within = ((starts < days[:, None]) & (days[:, None] < ends)).any(axis=1)
    return np.asarray(is_within | (is_last & bool(engine.reserve_last_days)))


def _is_coarse(flight: Flight, commands: np.ndarray) -> np.ndarray:
    first, last = commands[:, [command.FIRST, command.LAST]].T
    start, middle, end = map(flight.at, (first, (first + last) / 2, np.nextafter(last, 0)))
    flown = fly(flight, commands, start.points[:, :STATES]).points
    defects = np.abs(flown - end.points)[:, :COORDINATES].max(axis=1, initial=0.0)
    a, b, c = (each.all_events[:, watched_events(flight)] for each in (start, middle, end))
    cubic = (a[..., 0] + c[..., 0]) / 2 + (last - first)[:, None] * (a[..., 1] - c[..., 1]) / 8
    sizes = np.maximum(abs(a[..., 0]), abs(c[..., 0]))
    misfits = abs(cubic - b[..., 0]) > _CUBIC_MISFIT * sizes + _DEFECT_FLOOR
    return np.asarray(
        (defects > _DEFECT_FLOOR + _DEFECT * flown[:, command.CAPACITY]) | misfits.any(axis=1)
    )
