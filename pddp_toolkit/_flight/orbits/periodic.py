"""Differential correction of periodic orbits, by multiple shooting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from sympy import Matrix, symbols

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import coast, coasting_transfer
from pddp_toolkit._flight.orbits.period import estimate_period_days
from pddp_toolkit._problem.inputs.values import choose, convert
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.symbols import TIME, TableEntry
from pddp_toolkit._problem.scenario.given import ONE_DURATION
from pddp_toolkit._problem.scenario.transfer import DAY_S, Transfer, state_unit
from pddp_toolkit._public import public

HOLDABLE = ("x", "y", "z", "vx", "vy", "vz", "period")
# The number of segments is odd, so that no node falls on the periapsis opposite a given apoapsis.
SEGMENTS = 7
TOLERANCE = 1e-11
MOST_ITERATIONS = 80
#: The correction has stalled when this many iterations close under 1 % of the defect.
PATIENCE = 10
#: The other nodes and the period move this many times more freely than the given state.
FREEDOM = 10.0
#: A period that strays further from its guess belongs to another orbit, or is collapsing to zero.
LARGEST_PERIOD_RATIO = 1.5
#: These are fractions of the orbit's size. If the state moves by more than the first, a nearer
#: orbit is sought. If it moves by more than the second, the orbit is rejected. A height below the
#: third is treated as noise.
SMALL_SHIFT, LARGEST_SHIFT, FLAT = 0.01, 0.5, 1e-3
#: The most steps along a family, and the order of the norm that stands in for the maximum norm.
SLIDES, NEARLY_MAXIMUM = 4, 16
RANK_TOLERANCE = 1e-9


@public()
@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A closed unpowered orbit in a scenario's units, as `periodic_orbit` returns it.

    Attributes:
        period_days: The period.
        monodromy: The 6×6 transition matrix over one period from phase 0; its eigenvalues give the
            stability.
    """

    period_days: float
    monodromy: np.ndarray = field(repr=False)
    _nodes: np.ndarray = field(repr=False)
    _transfer: Transfer = field(repr=False)

    def state(self, phase: ArrayLike = 0.0) -> np.ndarray:
        """Sample the orbit.

        Args:
            phase: Periods after the corrected state; one number, or an array.

        Returns:
            Position and velocity in the scenario's units, with a row for each of many phases.
        """
        phases = convert(phase, np.ndarray, "phase")
        segments, offsets = np.divmod(np.ravel(phases) * SEGMENTS, 1)
        states = np.empty((len(offsets), 6))
        for index, node in enumerate(self._nodes):
            # Starting from the nearest node keeps an unstable orbit from amplifying round-off.
            if (inside := segments % SEGMENTS == index).any():
                t_days = offsets[inside] * self.period_days / SEGMENTS
                states[inside] = coast(self._transfer, node, t_days)
        return states.reshape(*phases.shape, 6)


def periodic_orbit(
    dynamics: Dynamics | Mapping[str, Any],
    state: Any,
    period_days: Any = None,
    *,
    hold: str | Sequence[str] = (),
) -> PeriodicOrbit:
    """Correct an approximate state into the nearest periodic orbit.

    Args:
        dynamics: A model that ignores time, or its scenario table.
        state: Position and velocity, in the scenario's units or as astropy quantities. Components
            that are exactly zero stay so.
        period_days: A guess, needed only if the state is too rough to come back near itself.
        hold: What must not change, among x, y, z, vx, vy, vz and period. Orbits come in families,
            and this picks a member.

    Returns:
        The orbit, with the corrected state at phase 0.

    Raises:
        InputError: If no orbit with a period near the guess passes near the state.
    """
    transfer = autonomous_transfer(dynamics, state)
    start = np.array(transfer.departure)
    held = [choose(name, HOLDABLE, "hold") for name in convert(hold, list[str], "hold")]
    if period_days is None:
        period_days = None if "period" in held else estimate_period_days(transfer, start)
        if period_days is None:
            raise InputError("the period is not evident from this state alone; give period_days")
    period_days = ONE_DURATION.read(period_days, "period_days")

    offsets = (np.arange(SEGMENTS) / SEGMENTS + 0.5) % 1 - 0.5
    nodes = np.array([coast(transfer, start, [offset * period_days])[0] for offset in offsets])
    nodes[0] = start
    freedom = np.full(6 * SEGMENTS + 1, FREEDOM)
    freedom[:6] = [name not in held and x != 0 for name, x in zip(HOLDABLE, start, strict=False)]
    freedom[-1] *= "period" not in held
    orbit = _close(transfer, nodes, period_days, freedom)
    if orbit is None or _shift(orbit, start) > SMALL_SHIFT:
        orbit = _nearest(transfer, nodes, period_days, freedom, orbit)
    if orbit is None or _shift(orbit, start) > LARGEST_SHIFT:
        raise InputError(
            f"no periodic orbit with a period near {period_days:.6g} days passes near this state; "
            "check its digits, frame and units, give a better period_days, or hold fewer components"
        )
    return orbit


def _shift(orbit: PeriodicOrbit, start: np.ndarray) -> float:
    """Return how far the state moved relative to the orbit's size, or 1 if it became planar."""
    changes, extents = (orbit._nodes[0] - start).reshape(2, 3), np.abs(orbit._nodes).max(axis=0)
    sizes = norm(np.ptp(orbit._nodes, axis=0).reshape(2, 3), axis=1) + np.finfo(float).tiny
    heights = np.abs(start[[2, 5]])
    if ((heights > FLAT * sizes) & (extents[[2, 5]] < heights / 2)).any():
        return 1.0
    return float((norm(changes, axis=1) / sizes).max())


def _nearest(
    transfer: Transfer,
    nodes: np.ndarray,
    period_days: float,
    freedom: np.ndarray,
    found: PeriodicOrbit | None,
) -> PeriodicOrbit | None:
    """Return the orbit nearest to the first node, among those found by holding each component.

    Near a bifurcation, free steps can slide into the other family, which holding a component
    prevents. The best orbit then moves along its family to the nearest member.
    """
    start, orbits = nodes[0], [found]
    for index in np.flatnonzero(freedom[:6]):
        held = np.where(np.arange(len(freedom)) == index, 0.0, freedom)
        orbits.append(_close(transfer, nodes, period_days, held))
    best = min(filter(None, orbits), key=lambda orbit: _shift(orbit, start), default=None)
    for _ in range(SLIDES):
        slid = best and _slid(best, start, freedom)
        if not (best and slid and _shift(slid, start) <= LARGEST_SHIFT):
            break
        best = slid
    return best


def _slid(orbit: PeriodicOrbit, start: np.ndarray, freedom: np.ndarray) -> PeriodicOrbit | None:
    """Step along the family if that lowers the largest error, as suits a state that was rounded."""
    from scipy.optimize import minimize

    transfer, unknowns = orbit._transfer, np.append(orbit._nodes, orbit.period_days)
    unit, free = _unit(transfer), np.flatnonzero(freedom)
    jacobian = _shoot(transfer, unknowns)[1] * unit / unit[:-1, None]
    _, sizes, right = np.linalg.svd(jacobian[:, free])
    rank = np.count_nonzero(sizes > RANK_TOLERANCE * sizes[0])
    along, miss = np.eye(len(unknowns))[:, free] @ right[rank:].T, (start - unknowns[:6]) / unit[:6]
    if not (along.size and (gap := norm(miss, NEARLY_MAXIMUM))):
        return None
    step = np.linalg.lstsq(along[:6], miss / gap)[0]
    step = minimize(lambda step: norm(along[:6] @ step - miss / gap, NEARLY_MAXIMUM), step).x
    unknowns += unit * (along @ step) * gap
    slid = _close(transfer, unknowns[:-1].reshape(-1, 6), unknowns[-1], freedom)
    is_nearer = slid and norm((start - slid._nodes[0]) / unit[:6], NEARLY_MAXIMUM) < 0.999 * gap
    return slid if is_nearer else None


def _unit(transfer: Transfer) -> np.ndarray:
    """Return the unit of each unknown: of the nodes, and then of the period."""
    dynamics = transfer.dynamics
    return np.append(np.tile(state_unit(dynamics), SEGMENTS), dynamics.time_s / DAY_S)


def autonomous_transfer(dynamics: Any, state: Any) -> Transfer:
    """Return the `coasting_transfer` of a model, which must not depend on time."""
    transfer = coasting_transfer(dynamics, state, duration_days=1e-3)
    used = Matrix(transfer.dynamics.f0(symbols("x:6"), TIME)).free_symbols
    if TIME in used or any(isinstance(symbol, TableEntry) for symbol in used):
        raise InputError("this model depends on time, so its orbits do not close; use another")
    return transfer


def _close(
    transfer: Transfer, nodes: np.ndarray, period_days: float, freedom: np.ndarray
) -> PeriodicOrbit | None:
    """Close the defects by the Levenberg–Marquardt method, or return None.

    The defects do not determine every unknown, but damping by the squared defect still converges
    quadratically (Yamashita and Fukushima, 2001).
    """
    unit, unknowns = _unit(transfer), np.append(nodes, period_days)
    defects, jacobian, transitions = _shoot(transfer, unknowns)
    damping, earlier_defects = 1.0, [np.inf] * PATIENCE
    for _ in range(MOST_ITERATIONS):
        defect = norm(defects / unit[:-1])
        if defect < TOLERANCE:
            monodromy = reduce(np.matmul, transitions[::-1])
            nodes = unknowns[:-1].reshape(SEGMENTS, 6)
            return PeriodicOrbit(float(unknowns[-1]), monodromy, nodes, transfer)
        if not np.isfinite(jacobian).all() or not defect < 0.99 * earlier_defects[-PATIENCE]:
            break
        earlier_defects.append(float(defect))
        scaled = jacobian * unit * freedom / unit[:-1, None]
        left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
        gains = sizes / (sizes**2 + damping * defect**2)
        trial = unknowns - unit * freedom * (right.T @ (gains * (left.T @ (defects / unit[:-1]))))
        if 1 / LARGEST_PERIOD_RATIO < trial[-1] / period_days < LARGEST_PERIOD_RATIO:
            shot = _shoot(transfer, trial)
            if norm(shot[0] / unit[:-1]) < defect:
                unknowns, (defects, jacobian, transitions) = trial, shot
                damping = max(damping / 10, 1.0)
                continue
        damping *= 10
    return None


def _shoot(transfer: Transfer, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """Return the segments' defects, the Jacobian of those, and their transition matrices."""
    nodes, span_days = unknowns[:-1].reshape(SEGMENTS, 6), unknowns[-1] / SEGMENTS
    nudge = 1e-5
    times = span_days * np.array([1 - nudge, 1, 1 + nudge])
    defects, transitions = -np.roll(nodes, -1, axis=0), []
    jacobian = np.zeros((6 * SEGMENTS, len(unknowns)))
    jacobian[:, :-1] = -np.roll(np.eye(6 * SEGMENTS), 6, axis=1)
    for index, node in enumerate(nodes):
        (before, end, after), matrices = coast(transfer, node, times, sensitivities=True)
        block = slice(6 * index, 6 * index + 6)
        defects[index] += end
        transitions.append(matrices[1])
        jacobian[block, block] = matrices[1]
        jacobian[block, -1] = (after - before) / (2 * nudge * unknowns[-1])
    return defects.ravel(), jacobian, transitions
