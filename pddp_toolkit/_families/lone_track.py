"""One ballistic track near a periodic three-body orbit, for any number of days."""

import math
from itertools import pairwise

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.ballistic_orbits import NO_ORBIT, BallisticOrbits
from pddp_toolkit._families.lap_stacks import LapStacks, lead_days
from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE, coast
from pddp_toolkit._flight.orbits.coast_batch import coast_batch
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

#: The longest track, in periods.
MOST_LAPS = 2000


def lone_track(
    transfer: Transfer, orbit: PeriodicOrbit, phase: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the days and states of nodes that span the transfer's duration, from this phase."""
    stacks, days = LapStacks(transfer, orbit), transfer.duration_days
    if days > MOST_LAPS * orbit.period_days:
        raise InputError(f"days is {days:g}, and the limit is {MOST_LAPS} periods of the orbit")
    through_start = BallisticOrbits(transfer, orbit, (0.0, 0.0))
    (even_phase,) = through_start._even_phases(np.array([phase]), np.zeros(1))
    for margin_days in () if stacks.is_stable else stacks.margins_days():
        if found := _shot(transfer, stacks, even_phase, margin_days):
            return found
    # A stable orbit needs no correction beyond its start, and need not keep step with the laps.
    (start,) = through_start.states(phase, 0.0)
    t_days, states = np.linspace(0, days, 1 + math.ceil(5 * days / orbit.period_days)), [start]
    for first, last in pairwise(t_days):
        if np.isfinite(states[-1]).all():
            states.append(coast(transfer, states[-1], [last], start_days=first)[0])
    if not stacks.is_near(transfer, t_days, np.array(states)):
        raise InputError(f"{NO_ORBIT}, or fewer days")
    return t_days, np.array(states)


def _shot(
    transfer: Transfer, stacks: LapStacks, phase: float, margin_days: float
) -> tuple[np.ndarray, np.ndarray] | None:
    first_day, days = ephemeris_time(transfer.epoch) / DAY_S, transfer.duration_days
    layout = stacks.layout(first_day, first_day + days, margin_days)
    coasting = stacks.coasting(layout.first_day, layout.last_day)
    offsets, _ = layout.locate(np.array([phase % 1]), np.array([first_day - layout.first_day]))
    if (nodes := stacks.corrected(coasting, layout, offsets)) is None:
        return None
    problem = scaled_problem(coasting)
    times = layout.days(offsets, np.arange(layout.node_count)) + lead_days(coasting, layout)
    start = (ephemeris_time(transfer.epoch) - ephemeris_time(coasting.epoch)) / DAY_S
    room_days = 0.01 * min(days, layout.period_days)
    is_inner = (times > start + room_days) & (times < start + days - room_days)
    t_days = np.array([0.0, *times[is_inner] - start, days])
    nearest = np.abs(times - start - t_days[:, None]).argmin(axis=1)
    states, _ = coast_batch(
        problem, nodes[0, nearest], times[nearest], start + t_days, EXACT_TOLERANCE
    )
    return t_days, states * problem.model.state_unit
