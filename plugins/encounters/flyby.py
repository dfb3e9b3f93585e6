"""A gravity assist, as in patched conics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm

from pddp_toolkit import Encounter, InputError, Transfer, Variable, Waypoint, setting
from pddp_toolkit.astro import BODIES
from pddp_toolkit.plugin_tools import state_unit

from ..ends.excess_speed import excess_values, with_excess
from .targets import TARGET, greatest_excess_km_s

#: The default least periapsis at a known body, in its radii.
SAFE_RADII = 1.1
# A head-on encounter between two like orbits has twice the orbital speed.
_HEAD_ON = 2.0
# A smaller turn is that of a pass so distant that the target changes no error.
_STRAIGHT_DEG = 1e-4


def deflection(root: Any) -> Any:
    """Return the angle between a hyperbola's asymptotes, where its e is 1 + root².

    In this form it stays smooth as v∞ passes through zero.
    """
    return np.pi - 2 * np.arctan(root * np.sqrt(2 + root**2))


def _asymptotes(
    gm: float, periapsis_km: float, incoming: np.ndarray, outgoing: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the state on the outgoing asymptote, and the periapsis, for each incoming offset.

    The nominal passage has the given periapsis and excess velocities. If those differ in size, the
    burn at its periapsis is made on every passage.
    """
    speeds = norm([incoming, outgoing], axis=1)
    fastest_in, fastest_out = np.sqrt(speeds**2 + 2 * gm / periapsis_km)
    outward = incoming * (incoming @ outgoing) / speeds[0] ** 2 - outgoing
    aim = outward / norm(outward) * periapsis_km * fastest_in / speeds[0]

    position, velocity = aim + offsets[:, :3], incoming + offsets[:, 3:]
    speed = norm(velocity, axis=1, keepdims=True)
    along = velocity / speed
    ahead = np.vecdot(position, along)[:, None]
    impact = norm(position - ahead * along, axis=1, keepdims=True)
    aside = (position - ahead * along) / impact
    closest = impact**2 / (np.hypot(gm / speed**2, impact) + gm / speed**2)
    fastest = speed * impact / closest + (fastest_out - fastest_in)
    with np.errstate(invalid="ignore"):  # A passage that ends in a capture gives NaN.
        leaving = np.sqrt(fastest**2 - 2 * gm / closest)
    turn = sum(deflection(each * np.sqrt(closest / gm)) for each in (speed, leaving)) / 2
    velocity = leaving * (np.cos(turn) * along - np.sin(turn) * aside)
    position = closest * fastest / leaving * (np.cos(turn) * aside + np.sin(turn) * along)
    return np.hstack([position + velocity * ahead / speed, velocity]), closest[:, 0]


@dataclass
class Flyby(Encounter):
    """An unpowered, instantaneous flyby, which deflects the excess velocity and keeps its size."""

    target: Any = setting(TARGET)
    min_radius_km: float | None = setting(
        f"the least periapsis; for a known body, {SAFE_RADII} of its radii", default=None, above=0
    )
    gm_km3_s2: float | None = setting(
        "the target's; a known body has its own, and 0 gives no turn", default=None, at_least=0
    )

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        name = self.target.met_body_name
        known = BODIES.get(name)
        self._radius_km = known and known.radius_km
        if known and self.gm_km3_s2 is None:
            self.gm_km3_s2 = known.gm_km3_s2
        if known and self.min_radius_km is None:
            self.min_radius_km = SAFE_RADII * known.radius_km
        if self.gm_km3_s2 is None or (self.gm_km3_s2 and self.min_radius_km is None):
            raise InputError(
                "its target is no known body, so give gm_km3_s2 and min_radius_km; or "
                "gm_km3_s2 = 0 for one that is too small to turn the flight"
            )
        if known and (self.min_radius_km or 0) < known.radius_km:
            raise InputError(
                f"min_radius_km is {self.min_radius_km:g}, which lies inside {name}; it counts "
                f"from the centre, so add the radius of {known.radius_km:g} km to an altitude"
            )
        model = self.dynamics
        t_days = np.linspace(self.days[0], self.days[1], 64)
        states = self.target.states({}, t_days) / state_unit(model)
        fastest = np.nanmax(np.linalg.norm(states[:, 3:], axis=1), initial=1.0)
        head_on_km_s = float(f"{_HEAD_ON * fastest * model.length_km / model.time_s:.2g}")
        self._greatest_km_s = greatest_excess_km_s(self.target) or head_on_km_s

    def variables(self) -> list[Variable]:
        """The incoming excess velocity, and the deflection as a fraction of the greatest possible.

        The fraction may be negative, so that it can pass through zero, where the plane is
        undefined.
        """
        incoming = [
            Variable("v_inf_km_s", 0.0, self._greatest_km_s),
            Variable("v_inf_azimuth_deg", 0.0, 360.0, periodic=True),
            Variable("v_inf_elevation_deg", -90.0, 90.0),
        ]
        turn = [
            Variable("turn_share", -1.0, 1.0),
            Variable("turn_azimuth_deg", 0.0, 360.0, periodic=True),
        ]
        return incoming + turn * bool(self.gm_km3_s2)

    def arrival_states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return with_excess(self.target.states({}, t_days), free, self.dynamics)

    def departure_states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        turn = self._turn(free), np.radians(free.get("turn_azimuth_deg", 0.0))
        return with_excess(self.target.states({}, t_days), free, self.dynamics, turn)

    def waypoint(self) -> Waypoint:
        states, speeds_km_s = partial(self.target.states, {}), (0.0, self._greatest_km_s)
        return Waypoint(states, self._values_for, speeds_km_s, self.gm_km3_s2, self.min_radius_km)

    def _values_for(self, incoming: np.ndarray, outgoing: np.ndarray, _: float) -> dict[str, float]:
        values, east = excess_values(incoming), np.cross([0.0, 0.0, 1.0], incoming)
        north = np.cross(incoming, east) / (values["v_inf_km_s"] or 1.0)
        angle = math.atan2(np.linalg.norm(np.cross(incoming, outgoing)), incoming @ outgoing)
        greatest = self._greatest_turn(values["v_inf_km_s"])
        return values | {
            "turn_share": angle / (greatest or 1.0),
            "turn_azimuth_deg": math.degrees(math.atan2(outgoing @ north, outgoing @ east)),
        }

    def _turn(self, free: Mapping[str, Any]) -> Any:
        return free.get("turn_share", 0.0) * self._greatest_turn(free["v_inf_km_s"])

    def _greatest_turn(self, speed_km_s: Any) -> Any:
        """The deflection δ at the least periapsis r: sin(δ/2) = 1/e, where e = 1 + r v∞²/GM."""
        if not (self.gm_km3_s2 and self.min_radius_km):
            return 0.0
        return deflection(speed_km_s * math.sqrt(self.min_radius_km / self.gm_km3_s2))

    def figures(self, free: Mapping[str, float]) -> dict[str, float]:
        speed, turn = free["v_inf_km_s"], abs(math.remainder(self._turn(free), math.tau))
        figures = {"v_inf_km_s": speed, "turn_deg": math.degrees(turn)}
        if self.gm_km3_s2 and speed * turn:
            figures["periapsis_km"] = self.gm_km3_s2 / speed**2 * (1 / math.sin(turn / 2) - 1)
            if self._radius_km:
                figures["altitude_km"] = figures["periapsis_km"] - self._radius_km
        return figures

    def errors_after(
        self, free: Mapping[str, float], t_days: float, errors: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """An error of position moves the aim point in the B-plane, and so changes the turn."""
        figures, gm, least_km = self.figures(free), self.gm_km3_s2, self.min_radius_km
        if not (
            gm and least_km and "periapsis_km" in figures and figures["turn_deg"] > _STRAIGHT_DEG
        ):
            return errors, {}
        model, days = self.dynamics, np.array([t_days])
        to_km = np.repeat([model.length_km, model.length_km / model.time_s], 3) / state_unit(model)
        rows = {name: np.array([v]) for name, v in free.items()}
        planet = self.target.states({}, days)
        incoming, outgoing = (
            ((states(rows, days) - planet) * to_km)[0, 3:]
            for states in (self.arrival_states, self.departure_states)
        )
        # The first row is the nominal.
        offsets = np.vstack([np.zeros(6), errors * to_km])
        after, periapses_km = _asymptotes(gm, figures["periapsis_km"], incoming, outgoing, offsets)
        nominal_km = max(0.0, figures["periapsis_km"] - least_km)
        margins = {"periapsis_km": nominal_km + (periapses_km[1:] - periapses_km[0])}
        return (after[1:] - after[0]) / to_km, margins

    def shortfall(self, free: Mapping[str, float]) -> str:
        if abs(free.get("turn_share", 0.0)) <= 1:
            return super().shortfall(free)
        wanted, most = (
            self.figures({**free, "turn_share": fraction})["turn_deg"]
            for fraction in (free["turn_share"], 1.0)
        )
        return (
            f"cannot turn enough: that route turns by {wanted:.3g}° at an excess speed of "
            f"{free['v_inf_km_s']:.3g} km/s, where min_radius_km = {self.min_radius_km:g} allows "
            f"{most:.3g}°"
        )
