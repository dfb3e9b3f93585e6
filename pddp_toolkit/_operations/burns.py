"""The burns of a solution at their dates, with their Δv, mass, pointing and slew rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._operations.thrust_profile import PlacedFlight
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.epochs import DAY_S

#: A slew rate is a mean over this time, and a shorter burn than this is not listed.
SLEW_SPAN_S = 1.0
HOUR_S = 3600.0


@dataclass(frozen=True)
class Burn:
    """One burn of the low-thrust engine. Its angles are those of the thrust, on J2000 axes.

    Attributes:
        burn: Its number, from 1.
        leg: The number of its leg, from 1. A burn that goes on through an encounter counts twice.
        start_utc: When it starts.
        end_utc: When it ends.
        start_days: Its start, in days from departure.
        duration_hours: Its length.
        delta_v_m_s: The integral of the thrust over the mass.
        start_mass_kg: The mass before it.
        end_mass_kg: The mass after it.
        propellant_kg: The mass that it spends.
        mean_thrust_n: The mean size of the thrust.
        start_ra_deg: The right ascension at its start.
        start_dec_deg: The declination at its start.
        end_ra_deg: The right ascension at its end.
        end_dec_deg: The declination at its end.
        peak_slew_deg_h: The greatest rate at which the thrust turns during it.
        peak_slew_utc: When that occurs.
        turn_before_deg: The angle from the end of the previous burn to its start; None for the
            first.
        coast_before_hours: The time that there is for that turn; None for the first.
    """

    burn: int
    leg: int
    start_utc: str
    end_utc: str
    start_days: float
    duration_hours: float
    delta_v_m_s: float
    start_mass_kg: float
    end_mass_kg: float
    propellant_kg: float
    mean_thrust_n: float
    start_ra_deg: float
    start_dec_deg: float
    end_ra_deg: float
    end_dec_deg: float
    peak_slew_deg_h: float
    peak_slew_utc: str
    turn_before_deg: float | None
    coast_before_hours: float | None


def burn_table(
    solution: Solution,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> list[Burn]:
    """List the burns of the low-thrust engine, with their dates, Δv, mass, pointing and slew rate.

    Args:
        solution: The flight, which must have converged.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        axes: "J2000" or "ECLIPJ2000", for an inertial scenario that does not state its own.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.

    Returns:
        A `Burn` for each, in order. Its fields are plain, so `pandas.DataFrame` takes the list.
    """
    return burns_of(PlacedFlight.of(solution, epoch, axes, ephemerides))


class BurnTimes(NamedTuple):
    leg: int
    #: Times that resolve the thrust, from the burn's start to its end.
    t_s: np.ndarray
    #: The same out to the middle of the coast on either side, which takes in its smooth switches.
    wide_s: np.ndarray


def burn_times(flight: PlacedFlight) -> Iterator[BurnTimes]:
    for leg, phase in enumerate(flight.solution.phases, 1):
        t_s = flight.rows(phase.start_days, phase.end_days)
        arcs = np.clip(flight.solution.thrust_arcs_days * DAY_S, t_s[0], t_s[-1])
        arcs = arcs[arcs[:, 1] - arcs[:, 0] >= SLEW_SPAN_S]
        cuts = pairwise([t_s[0], *(arcs[1:, 0] + arcs[:-1, 1]) / 2, t_s[-1]])
        for arc, wide in zip(arcs, cuts, strict=False):
            yield BurnTimes(leg, _within(t_s, *arc), _within(t_s, *wide))


def _within(t_s: np.ndarray, first: float, last: float) -> np.ndarray:
    return np.r_[first, t_s[t_s.searchsorted(first, "right") : t_s.searchsorted(last)], last]


def burns_of(flight: PlacedFlight) -> list[Burn]:
    burns, previous = list[Burn](), None
    for leg, t_s, wide_s in burn_times(flight):
        at, middle = flight.engine(wide_s), flight.engine((wide_s[1:] + wide_s[:-1]) / 2)
        starts = np.clip(t_s - SLEW_SPAN_S / 2, t_s[0], t_s[-1] - SLEW_SPAN_S)
        turns = _angle_deg(*(flight.engine(starts + s).direction for s in (0.0, SLEW_SPAN_S)))
        first, last = flight.engine(t_s[[0, -1]]).direction
        start_utc, end_utc, peak_utc = flight.utc(t_s[[0, -1, turns.argmax()]], 3)
        span_s, (start_kg, end_kg) = float(t_s[-1] - t_s[0]), at.mass_kg[[0, -1]].tolist()
        burns.append(
            Burn(
                len(burns) + 1,
                leg,
                start_utc,
                end_utc,
                float(t_s[0] / DAY_S),
                span_s / HOUR_S,
                _simpson(wide_s, at.thrust_n / at.mass_kg, middle.thrust_n / middle.mass_kg),
                start_kg,
                end_kg,
                start_kg - end_kg,
                _simpson(wide_s, at.thrust_n, middle.thrust_n) / span_s,
                *_ra_dec_deg(first),
                *_ra_dec_deg(last),
                float(turns.max() * HOUR_S / SLEW_SPAN_S),
                peak_utc,
                float(_angle_deg(previous[1], first)) if previous else None,
                float(t_s[0] - previous[0]) / HOUR_S if previous else None,
            )
        )
        previous = t_s[-1], last
    return burns


def _simpson(t_s: np.ndarray, values: np.ndarray, middles: np.ndarray) -> float:
    return float(np.diff(t_s) @ (values[:-1] + 4 * middles + values[1:]) / 6)


def _angle_deg(first: np.ndarray, second: np.ndarray) -> Any:
    return np.degrees(np.arctan2(norm(np.cross(first, second), axis=-1), np.vecdot(first, second)))


def _ra_dec_deg(direction: np.ndarray) -> tuple[float, float]:
    x, y, z = direction.tolist()
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))
