"""Any centre and any other bodies as point masses, where SPICE puts them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit import Body, Dynamics, InputError, Parameter, Table, Transfer, setting
from pddp_toolkit.astro import BODIES, INERTIAL_AXES, PAIRS, Ephemerides, Frame, planet_of

from .point_masses import known_body, pull, tide
from .sampling import MODEL_KERNELS, table_times
from .sky_bodies import SkyBody, sky_bodies

# A model about the Earth has the units of the Earth–Moon pair, whatever the flight.
EARTH_MOON_KM, EARTH_MOON_KM3_S2 = BODIES["moon"].distance_km, BODIES["earth"].system_gm_km3_s2
# A body turns by at most this angle between samples, so that the spline errs by about 1e-12.
SAMPLE_RADIANS = 0.04
MOST_SAMPLES = 1_000_000
# Beyond this many units of length, a body's direct and indirect terms cancel in too many digits.
FAR = 1000.0


@dataclass
class Ephemeris(Dynamics):
    """Point masses from SPICE; by default Earth, Moon and Sun, in Earth-centred km and km/s."""

    kernels: Sequence[Path] = setting(MODEL_KERNELS, default=())
    _: KW_ONLY
    centre: str | int | None = setting(
        "the origin, by name or NAIF code; the Earth if absent", default=None
    )
    third_bodies: Sequence[str | int | dict[str, Any]] | None = setting(
        "names, NAIF codes, or tables of body, gm_km3_s2 and radius_km", default=None
    )
    gm_km3_s2: float | None = setting(
        "of the centre; a known body has its own", default=None, above=0
    )
    radius_km: float | None = setting(
        "the centre's surface; a known body has its own", default=None, above=0
    )
    axes: str | None = setting(
        "of the states; J2000 if absent", default=None, choices=list(INERTIAL_AXES)
    )

    length_km = EARTH_MOON_KM
    time_s = math.sqrt(length_km**3 / EARTH_MOON_KM3_S2)

    def prepare(self, transfer: Transfer) -> None:
        self.ephemerides = Ephemerides(self.kernels)
        self._bodies = sky_bodies(self.centre, self.gm_km3_s2, self.radius_km, self.third_bodies)
        (centre, *others), names = self._bodies, [body.name for body in self._bodies]
        self._choose_units(centre, transfer)
        self._frame = Frame(
            centre=centre.name,
            length_km=self.length_km,
            time_s=self.time_s,
            axes=self.axes or "J2000",
            axes_are_stated=bool(self.axes),
            companions=tuple(
                body.name
                for body in others
                if body.radius_km and planet_of(body.name) == planet_of(centre.name)
            ),
        )
        t, states = self._sampled(transfer)
        distances_km, speeds = (np.linalg.norm(part, axis=2) for part in np.dsplit(states, 2))
        # The moon of a distant planet turns about that planet faster than about the centre.
        own_rad_s = (1 / pair.time_s for pair in PAIRS.values() if pair.secondary in names)
        fastest_rad_s = (speeds / distances_km).max(initial=max(own_rad_s, default=0.0))
        if fastest_rad_s * self._frame.sample_step_s > SAMPLE_RADIANS:
            self._frame = replace(self._frame, sample_step_s=SAMPLE_RADIANS / fastest_rad_s)
            t, states = self._sampled(transfer)
        self._are_far = distances_km.min(axis=0) > FAR * self.length_km
        positions = states[:, :, :3] @ INERTIAL_AXES[self._frame.axes] / self.length_km
        self.table = Table("third_bodies", t[0], t[-1], positions) if others else None

    def _choose_units(self, centre: SkyBody, transfer: Transfer) -> None:
        if centre.name == "earth":
            self.length_km, self._unit_km3_s2 = EARTH_MOON_KM, EARTH_MOON_KM3_S2
        else:
            ends = transfer.departure, transfer.arrival
            self.length_km = max(math.hypot(*state[:3]) for state in ends)
            self._unit_km3_s2 = centre.gm_km3_s2
        if self.length_km == 0:
            raise InputError("transfer.departure lies at the centre of the body; give it in km")
        self.time_s = math.sqrt(self.length_km**3 / self._unit_km3_s2)

    def _sampled(self, transfer: Transfer) -> tuple[np.ndarray, np.ndarray]:
        """The times of the table, and the J2000 states by time and third body."""
        frame, sky, codes = self._frame, self.sky(), [body.code for body in self._bodies[1:]]
        most_days = MOST_SAMPLES * frame.sample_step_s / 86400
        if transfer.span_days > most_days:
            raise InputError(
                f"the fastest of dynamics.third_bodies can be tabulated for {most_days:.0f} days, "
                f"but the transfer spans {transfer.span_days:.0f}; leave that body out"
            )
        et_s, t = table_times(transfer, frame, sky, 'model = "ephemeris"', codes)
        states = np.empty((len(t), len(codes), 6))
        for column, code in enumerate(codes):
            states[:, column] = sky.states(code, frame.centre, et_s)
        return t, states

    def frame(self) -> Frame:
        return self._frame

    def bodies(self, t: Any) -> dict[str, Body]:
        columns = [0, 0, 0, *(self.table(t) if self.table else ())]
        return {
            body.name: known_body(
                body.name, columns[3 * i : 3 * i + 3], self._gm(i), body.radius_km
            )
            for i, body in enumerate(self._bodies)
        }

    def _gm(self, index: int) -> Any:
        body = self._bodies[index]
        ratio = body.gm_km3_s2 / self._unit_km3_s2
        if self._frame.centre == "earth" and not body.is_gm_given:
            return ratio
        return 1 if ratio == 1 and index == 0 else Parameter(f"gm_{index}", ratio)

    def f0(self, x: Any, t: Any) -> list[Any]:
        centre, *others = self.bodies(t).values()
        terms = [pull(centre, x)]
        for body, is_far in zip(others, self._are_far, strict=True):
            # The indirect term accounts for the acceleration of the centre, which is the origin.
            fall = [-part for part in pull(body, [0, 0, 0])]
            terms += [tide(body, x)] if is_far else [pull(body, x), fall]
        return [*x[3:], *map(sum, zip(*terms, strict=True))]
