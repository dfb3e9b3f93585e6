"""Laps of a periodic three-body orbit, laid over some dates of the real sky and corrected there."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.track_shooting import Shooting
from pddp_toolkit._flight.orbits.object_coast import Coast
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.plugin_api.numeric import value_at
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.restating.frame_change import carry_states, reframed
from pddp_toolkit._problem.scenario.given import Spacecraft
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times

#: A track runs on before and after its dates for this many radians of the pair's motion, which are
#: four of its revolutions, or for this many laps if that is less.
MARGIN_RADIANS, MARGIN_LAPS = 25.0, 17.0
#: It stops sooner where errors have grown by so many factors of e, as no propagation can follow it.
MARGIN_GROWTH = 28.0
#: If the logarithm of the growth in a lap is below this, the orbit is stable. It then lasts without
#: being fitted for long, and its margin is the second number of laps.
STABLE_GROWTH, STABLE_LAPS = 1e-2, 2.0
#: Near a resonance no track keeps step with the laps for long. The margin is then halved, down to
#: this many laps.
LEAST_LAPS = 0.9
#: A segment spans at most this many radians, and this many factors of e in the growth of errors.
SEGMENT_RADIANS, SEGMENT_GROWTH, FEWEST_SEGMENTS = 0.55, 1.0, 3
#: A track is near the periodic orbit if no node has moved by more than this fraction of its size.
LARGEST_SHIFT = 0.4
#: An orbit has a close pass if its distances from the smaller body differ by this factor.
CLOSE_PASS_RATIO = 3.0
# The weight of the first and the last node. Weights taper, so that two tracks which differ by one
# lap at each end all but agree in between.
_EDGE_WEIGHT = 1e-3
_PADDING_DAYS = 2.0


class Layout(NamedTuple):
    """The nodes' times. Node n has the phase `first_phase` + n / `per_lap`.

    On the track with the offset σ, the phase is (t − `first_day`) / `period_days` − σ.
    """

    #: The span of the tracks, in days of TDB from J2000.
    first_day: float
    last_day: float
    period_days: float
    first_phase: float
    per_lap: int

    @property
    def node_count(self) -> int:
        """The number of nodes that lie within the span for every σ from 0 to 1."""
        return math.floor(((self.last_day - self.first_day) / self.period_days - 1) * self.per_lap)

    def phases(self, indices: np.ndarray) -> np.ndarray:
        return self.first_phase + indices / self.per_lap

    def days(self, offsets: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """The nodes' days from `first_day`."""
        return np.asarray((offsets + self.phases(indices)) * self.period_days)

    def locate(self, phases: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return σ and the nearest node, for phases on these days from `first_day`."""
        laps, offsets = np.divmod(days / self.period_days - phases, 1)
        return offsets, np.rint((laps + phases - self.first_phase) * self.per_lap).astype(int)


class LapStacks:
    """A periodic orbit, and the model and forces in which its laps are to be corrected."""

    def __init__(self, transfer: Transfer, orbit: PeriodicOrbit) -> None:
        self.orbit, self._transfer, self._path = orbit, transfer, Coast.along(orbit)
        self._simple = simple = orbit._transfer.dynamics
        self._pair = pair = simple.frame().turns_with or ()
        if missing := [name for name in pair if name not in transfer.dynamics.bodies(TIME)]:
            raise InputError(
                f"an orbit of {'-'.join(pair)} needs {missing[0]} among the bodies of [dynamics]"
            )
        self._radians = orbit.period_days * DAY_S / simple.time_s
        self.growth = max(math.log(np.abs(np.linalg.eigvals(orbit.monodromy)).max()), 1e-9)
        self._size_km = simple.length_km * max(
            float(np.linalg.norm(np.ptp(orbit._nodes[:, :3], axis=0))),
            0.5 * (vars(simple)["mu"] / 3) ** (1 / 3),
        )

    @property
    def is_stable(self) -> bool:
        """Whether it is planar and stable. The Moon's eccentricity unsettles the stable halos."""
        return self.growth < STABLE_GROWTH and not self.orbit._nodes[:, 2].any()

    def margins_days(self) -> Iterator[float]:
        """Yield the margins to try, the longest first."""
        laps = min(MARGIN_RADIANS / self._radians, MARGIN_LAPS, MARGIN_GROWTH / self.growth)
        laps = min(laps, STABLE_LAPS) if self.is_stable else laps
        while laps > LEAST_LAPS:
            yield laps * self.orbit.period_days
            laps /= 2
        yield LEAST_LAPS * self.orbit.period_days

    def layout(self, first_day: float, last_day: float, margin_days: float) -> Layout:
        """Lay out tracks over these days from J2000. Nearby dates get the same layout."""
        period_days, step_days = self.orbit.period_days, math.ceil(margin_days / 8)
        reach_days = margin_days + period_days
        span = (
            math.floor((first_day - reach_days) / step_days) * step_days,
            math.ceil((last_day + reach_days) / step_days) * step_days,
        )
        sky = self._transfer.dynamics.sky()
        earliest, latest = np.divide(
            sky.coverage(first_day * DAY_S, last_day * DAY_S, self._pair), DAY_S
        )
        first, last = np.clip(span, earliest + _PADDING_DAYS, latest - _PADDING_DAYS).tolist()
        if min(first_day - first, last - last_day) < (1 + LEAST_LAPS) * period_days - 1e-6:
            raise InputError(
                f"the kernels must cover two of its periods, of {period_days:.4g} days, before and "
                "after its dates; change the epoch, or add to kernels"
            )
        segments = self._radians / SEGMENT_RADIANS, self.growth / SEGMENT_GROWTH, FEWEST_SEGMENTS
        per_lap = math.ceil(max(segments))
        return Layout(first, last, period_days, self._calmest_phase(per_lap), per_lap)

    def _calmest_phase(self, per_lap: int) -> float:
        """The first node's phase, chosen to keep all nodes away from close passes."""
        trials = np.arange(16) / (16 * per_lap)
        positions = self._periodic(trials[:, None] + np.arange(per_lap) / per_lap)[..., :3]
        pulls = sum(
            gm / np.linalg.norm(positions - centre, axis=-1) ** 3 for centre, gm in self._bodies()
        )
        return float(trials[np.max(pulls, axis=1).astype(np.float32).argmin()])

    def close_pass_phase(self) -> float | None:
        """The phase of the periapsis about the smaller body, unless the orbit is too round."""
        phases, centre = np.linspace(0, 1, 401), self._bodies()[1][0]
        distances = np.linalg.norm(self._periodic(phases)[:, :3] - centre, axis=1)
        if distances.max() < CLOSE_PASS_RATIO * distances.min():
            return None
        phases = phases[distances.argmin()] + np.linspace(-1, 1, 101) / 400
        distances = np.linalg.norm(self._periodic(phases)[:, :3] - centre, axis=1)
        return float(phases[distances.argmin()])

    def smaller_body(self, days: np.ndarray) -> np.ndarray:
        """Its states on these days from J2000, in the scenario's units."""
        return self._mapped(days, np.tile([*self._bodies()[1][0], 0, 0, 0], (len(days), 1)))

    def _mapped(self, days: np.ndarray, states: np.ndarray) -> np.ndarray:
        model = self._transfer.dynamics
        states = reframed(self._simple.frame(), model.frame(), days * DAY_S, states, model.sky())
        return np.asarray(states * state_unit(model))

    def _bodies(self) -> list[tuple[np.ndarray, float]]:
        return [
            (np.array([value_at(part, 0.0) for part in body.position]), value_at(body.gm, 0.0))
            for body in self._simple.bodies(TIME).values()
        ]

    def _periodic(self, phases: np.ndarray) -> np.ndarray:
        days = phases.ravel() % 1 * self.orbit.period_days
        return self._path.states(days).reshape(*phases.shape, 6)

    def coasting(self, first_day: float, last_day: float) -> Transfer:
        """A placeholder transfer that has the model and the forces over these days from J2000."""
        transfer, given = self._transfer, self._transfer.given_arguments()
        (epoch,) = format_times(first_day * DAY_S, decimals=6)
        # A model may take its units from this state, so it is rounded to be the same every time.
        (state,) = self._mapped(np.array([(first_day + last_day) / 2]), self.orbit._nodes[:1])
        state, forces = [float(f"{part:.3g}") for part in state], given["forces"]
        parts: dict[str, Any] = {
            "dynamics": given["dynamics"],
            "spacecraft": Spacecraft(transfer.spacecraft.mass_kg if forces else 1, 1, 1000),
            "forces": forces,
            "departure": state,
            "arrival": state,
        }
        dates: dict[str, Any] = {"epoch": epoch, "duration_days": last_day - first_day}
        if not forces:
            return Transfer(**parts, **dates)
        # A force may have settings that count from the epoch, which `replace` moves with it.
        return Transfer(**parts, epoch=transfer.epoch, duration_days=1).replace(**dates)

    def shooting(
        self, coasting: Transfer, layout: Layout, offsets: np.ndarray, indices: np.ndarray
    ) -> Shooting:
        t_days = layout.days(offsets[:, None], indices) + lead_days(coasting, layout)
        weights = np.sin(math.pi * t_days / coasting.duration_days) ** 2 + _EDGE_WEIGHT
        model, rate = coasting.dynamics, math.tau / (layout.period_days * DAY_S)
        sizes = np.repeat([1.0, rate * model.time_s], 3) * self._size_km / model.length_km
        return Shooting(scaled_problem(coasting), t_days, weights, sizes)

    def corrected(
        self, coasting: Transfer, layout: Layout, offsets: np.ndarray
    ) -> np.ndarray | None:
        """The nodes of the tracks with these offsets; None unless all close, near the laps."""
        indices = np.arange(layout.node_count)
        shooting = self.shooting(coasting, layout, offsets, indices)
        guess = self._placed(coasting, layout.phases(indices), shooting.t_days)
        nodes = shooting.closed(guess)
        if nodes is None or np.abs((nodes - guess) / shooting.sizes)[..., :3].max() > LARGEST_SHIFT:
            return None
        if np.isnan(shooting.defects(nodes, stops_at_surface=True)).any():
            raise InputError("in this model it would hit a body; choose one that passes higher")
        return nodes

    def _placed(self, coasting: Transfer, phases: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        """Map the states of these phases into the model, for each row of times."""
        laps, days = np.tile(self._periodic(phases), (len(t_days), 1)), t_days.ravel()
        if self._radians < 1:
            # So close an orbit keeps its size, and does not scale with the pair's distance.
            et_s, simple = ephemeris_time(coasting.epoch) + days * DAY_S, self._simple
            unit_km = simple.frame().unit_km(et_s, coasting.dynamics.sky())
            centre = np.append(self._bodies()[1][0], np.zeros(3))
            laps = centre + (laps - centre) * (simple.length_km / unit_km)[:, None]
        states = carry_states(self.orbit._transfer, coasting, days, laps)
        return np.asarray(states.reshape(*t_days.shape, 6) / state_unit(coasting.dynamics))

    def is_near(self, coasting: Transfer, t_days: np.ndarray, states: np.ndarray) -> bool:
        """Whether these states, in the scenario's units, all lie near the orbit at some phase."""
        if not np.isfinite(states).all():
            return False
        own = carry_states(coasting, self.orbit._transfer, t_days, states)[:, None, :3]
        gaps = np.linalg.norm(own - self._periodic(np.linspace(0, 1, 200))[:, :3], axis=-1)
        return bool(gaps.min(axis=1).max() * self._simple.length_km < LARGEST_SHIFT * self._size_km)


def lead_days(coasting: Transfer, layout: Layout) -> float:
    """The layout's first day from the transfer's epoch, which is rounded to a microsecond."""
    return (layout.first_day * DAY_S - ephemeris_time(coasting.epoch)) / DAY_S
