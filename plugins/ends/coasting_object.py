"""An end on an object that coasts in the transfer's own model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from typing import Any

import numpy as np

from pddp_toolkit import Body, Coast, End, InputError, Transfer, Variable, Waypoint, setting
from pddp_toolkit.astro import AU_KM, DAY_S, INERTIAL_AXES, ephemeris_time
from pddp_toolkit.plugin_tools import TIME, BodyDict, state_unit, time_derivative, value_at

from ..sampling import first_departure_et
from .conics import check_anomaly, conic_states, true_anomaly_deg
from .excess_speed import excess_speed_setting, excess_variables, excess_waypoint, with_excess
from .two_line_elements import tle_epoch, tle_state

#: The six elements. Each is given by exactly one of its keys.
ELEMENTS = (
    ("a_km", "a_au", "periapsis_km", "periapsis_au"),
    ("e",),
    ("i_deg",),
    ("raan_deg",),
    ("argp_deg",),
    ("mean_anomaly_deg", "anomaly_deg", "periapsis_epoch"),
)


@dataclass
class CoastingObject(End):
    """An asteroid, a station or anything else that coasts in the model from a known state."""

    state: Any = setting("its position and velocity, [x, y, z, vx, vy, vz]", default=None)
    at_days: float | None = setting(
        "when it has that state, from the first departure epoch",
        default=None,
        at_least=-50_000,
        at_most=50_000,
    )
    epoch: Any = setting("or that date, in UTC", default=None)
    v_inf_km_s: float = excess_speed_setting()
    _: KW_ONLY
    a_km: float | None = setting(
        "in place of state, with the five other elements; negative for a hyperbola", default=None
    )
    a_au: float | None = setting("in place of a_km", default=None)
    periapsis_km: float | None = setting("in place of a_km", default=None, above=0)
    periapsis_au: float | None = setting("in place of a_km", default=None, above=0)
    e: float | None = setting("eccentricity", default=None, at_least=0, at_most=1000)
    i_deg: float | None = setting("inclination", default=None, at_least=0, at_most=180)
    raan_deg: float | None = setting("longitude of the ascending node", default=None)
    argp_deg: float | None = setting("argument of periapsis", default=None)
    mean_anomaly_deg: float | None = setting("mean anomaly", default=None)
    anomaly_deg: float | None = setting("or the true anomaly", default=None)
    periapsis_epoch: Any = setting("or the date of periapsis", default=None)
    tle: tuple[str, str] | None = setting(
        "in place of the state and its date, a satellite's two-line elements", default=None
    )
    body: str | None = setting("which body it orbits; by default the model's first", default=None)
    axes: str | None = setting(
        "of the elements, or of a state in km about that body; by default the model's",
        default=None,
        choices=list(INERTIAL_AXES),
    )
    name: str | None = setting("what results call it", default=None)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        if self.tle is not None:
            self._take_state_from(self.tle, first_departure_et(transfer, "a tle"))
        self._check_keys()
        known_days = self.at_days
        if known_days is None:
            first_et = first_departure_et(transfer, "an object's epoch")
            known_days = (ephemeris_time(self.epoch or self.periapsis_epoch) - first_et) / DAY_S
        is_as_given = self.state is not None and self.axes is None
        state = self.state if is_as_given else self._on_the_model(transfer, known_days)
        self._coast = Coast(transfer, state, known_days)

    @property
    def first_epoch(self) -> str | None:
        """The departure of a transfer that starts from a satellite's file, and gives no epoch."""
        if self.tle is not None:
            return tle_epoch(self.tle)
        return self.epoch if self.state is not None and self.axes else None

    @property
    def met_body_name(self) -> None:
        """None, since `body` names the body that this object orbits."""

    @property
    def assumes_axes(self) -> bool:
        return self.state is None and self.axes is None

    def settings_after(self, days: float) -> dict[str, Any]:
        return {} if self.at_days is None or self.tle else {"at_days": self.at_days - days}

    def variables(self) -> list[Variable]:
        return excess_variables(self.v_inf_km_s)

    def waypoint(self) -> Waypoint:
        return excess_waypoint(self)

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return with_excess(self._coast.states(t_days), free, self.dynamics)

    def _take_state_from(self, lines: tuple[str, str], first_et: float) -> None:
        """Evaluate SGP4 on the first day on which the flight can be here."""
        keys = ("state", "at_days", "epoch", "body", "axes", *chain(*ELEMENTS))
        if others := [key for key in keys if getattr(self, key) is not None]:
            raise InputError(f"a tle gives the whole orbit and its date; leave {others[0]} out")
        self.at_days, self.body, self.axes = self.dates_days[0], "earth", "J2000"
        self.state = tle_state(lines, first_et + self.at_days * DAY_S)

    def _check_keys(self) -> None:
        given = [[key for key in keys if getattr(self, key) is not None] for keys in ELEMENTS]
        if self.state is None and not any(given):
            raise InputError(
                "state is missing; add it (its position and velocity), or give the six elements"
            )
        if self.state is not None and any(given):
            first = next(keys[0] for keys in given if keys)
            raise InputError(f"give either state or the elements, and not both; it has {first}")
        if self.state is not None and self.body and not self.axes:
            raise InputError("a state about a body needs axes; add them, or leave body out")
        for keys, found in zip(ELEMENTS, given, strict=True):
            if len(found) > 1:
                raise InputError(f"give either {found[0]} or {found[1]}, and not both")
            if self.state is None and not found:
                raise InputError(f"an object needs all six elements; add {' or '.join(keys)}")
        dates = (self.at_days is not None) + (self.epoch is not None)
        if dates > 1 or not (dates or self.periapsis_epoch):
            raise InputError("say when the object has its state, with either at_days or epoch")

    def _on_the_model(self, transfer: Transfer, known_days: float) -> np.ndarray:
        """Return the state at the known date, on the model's axes and in the scenario's units."""
        model = self.dynamics
        bodies = BodyDict[Body](model.bodies(TIME))
        name = bodies.resolve(self.body, "the")
        is_in_sky = bool(self.axes or model.ephemerides)
        et_s = None
        if is_in_sky or self.periapsis_epoch:
            et_s = first_departure_et(transfer, "an object in the real sky") + known_days * DAY_S
        state_km = self._conic(name, bodies[name], et_s) if self.state is None else self.state
        if is_in_sky:
            frame, sky, times = model.frame(), model.sky(), np.array([et_s])
            rotation = np.kron(np.eye(2), INERTIAL_AXES[self.axes or frame.axes].T)
            states = np.array([state_km]) @ rotation
            if name != frame.centre:
                states = sky.recentred(states, name, frame.centre, times)
            self.ephemerides = sky
            return np.asarray(frame.from_j2000(times, states, sky)[0] * state_unit(model))
        state = state_km / np.repeat([model.length_km, model.length_km / model.time_s], 3)
        state[3:] -= np.cross([0, 0, model.frame_rate], state[:3])
        place = list(bodies[name].position)
        t = known_days * DAY_S / model.time_s
        state += [value_at(part, t) for part in (*place, *map(time_derivative, place))]
        return np.asarray(state * state_unit(model))

    def _conic(self, name: str, body: Body, et_s: float | None) -> np.ndarray:
        """Return the state about the body that the elements give, in km and km/s."""
        model, e, periapsis_km = self.dynamics, self.e or 0.0, self._periapsis_km()
        if periapsis_km <= (body.radius_km or 0.0):
            raise InputError(
                f"its periapsis is {periapsis_km:.6g} km from the centre of the body {name!r}, "
                f"whose radius is {body.radius_km:g} km; check which keys are in km and which in au"
            )
        anomaly_deg = self.anomaly_deg or 0.0
        if self.mean_anomaly_deg is not None:
            if e == 1:
                raise InputError("a parabola has no mean anomaly; give periapsis_epoch")
            anomaly_deg = true_anomaly_deg(self.mean_anomaly_deg, e)
        check_anomaly(anomaly_deg, e)
        gm = value_at(body.gm, 0.0) * model.length_km**3 / model.time_s**2
        angles = [angle or 0.0 for angle in (self.i_deg, self.raan_deg, self.argp_deg)]
        (state,) = conic_states(gm, periapsis_km * (1 + e), e, np.radians([*angles, anomaly_deg]))
        if et_s is None or self.periapsis_epoch is None:
            return state
        import spiceypy

        return np.asarray(spiceypy.prop2b(gm, state, et_s - ephemeris_time(self.periapsis_epoch)))

    def _periapsis_km(self) -> float:
        if periapsis_km := self.periapsis_km or AU_KM * (self.periapsis_au or 0.0):
            return periapsis_km
        key, unit_km = ("a_km", 1.0) if self.a_au is None else ("a_au", AU_KM)
        size, e = getattr(self, key), self.e or 0.0
        if size * (1 - e) <= 0:
            raise InputError(
                f"{key} = {size:g} and e = {e:g} contradict each other; an ellipse has {key} > 0 "
                f"and e < 1, a hyperbola has {key} < 0 and e > 1, and a parabola needs "
                f"periapsis_{key[2:]} in place of {key}"
            )
        return float(size * unit_km * (1 - e))
