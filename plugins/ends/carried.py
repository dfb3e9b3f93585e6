"""An end of a simpler model, placed in the real sky."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from pddp_toolkit import End, InputError, Spacecraft, Transfer, Variable, setting
from pddp_toolkit.astro import DAY_S, Ephemerides, Frame, ephemeris_time
from pddp_toolkit.plugin_tools import TIME, state_unit, value_at, with_settings

from ..sampling import SampledMap, table_times

#: An orbit with this many revolutions about one body, per period of the pair, is mapped as a
#: Keplerian orbit of that body.
CLOSE_ORBIT_REVOLUTIONS = 10.0

StateMap = Callable[[np.ndarray], np.ndarray]


@dataclass
class Carried(End):
    """An end of another model, mapped onto this one's axes at its date; `carry_over` writes it."""

    model: Any = setting("the [dynamics] table of that model")
    end: Any = setting("the end, as that model takes it")
    forces: Any = setting("the [[forces]] of that model that move the end", default=None)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        own = self.dynamics.frame()
        if own.turns_with or own.axes != "J2000":
            raise InputError("an end can be carried only onto J2000 axes")
        source = self._in_its_own_model(transfer)
        self._source, frame = source.ends[self.is_arrival], source.dynamics.frame()
        self._source_forces = source.forces
        self.ephemerides = sky = self.dynamics.sky()
        et_s, _ = table_times(transfer, frame, sky, 'kind = "carried"')
        t_days = (et_s - ephemeris_time(transfer.epoch)) / DAY_S
        to_j2000 = self._to_j2000(source, frame, et_s, t_days)
        origin, old_unit = sky.states(frame.centre, own.centre, et_s), state_unit(source.dynamics)
        unit = state_unit(self.dynamics) / np.repeat(own.length_km / np.array([1, own.time_s]), 3)
        self._map = SampledMap(t_days, lambda x: (to_j2000(x / old_unit) + origin) * unit, old_unit)

    def _in_its_own_model(self, transfer: Transfer) -> Transfer:
        given = transfer.given_arguments()
        return Transfer(
            dynamics=self.model,
            spacecraft=Spacecraft(1, 1, 1000),
            forces=self.forces or [],
            departure=self.end,
            arrival=self.end,
            **{key: given[key] for key in ("duration_days", "epoch", "objective")},
        )

    def _to_j2000(
        self, source: Transfer, frame: Frame, et_s: np.ndarray, t_days: np.ndarray
    ) -> StateMap:
        """Make the map from the source's non-dimensional states to J2000, at these times."""
        sky = self.dynamics.sky()
        if not frame.turns_with:
            return lambda states: frame.to_j2000(et_s, states, sky)
        body = self._source.orbited_body_name or _closely_orbited(source, self.is_arrival)
        if body is None:
            return _with_the_pair(frame, et_s, sky)
        axes = frame.axes_km(et_s, sky)
        if self._source.orbited_body_name:
            # Elements refer to the axes of the first epoch, which the model turns at an even rate.
            turns = Rotation.from_rotvec(np.outer(t_days * DAY_S / frame.time_s, [0, 0, 1]))
            axes = frame.axes_km(et_s[0] - t_days[0] * DAY_S, sky) @ turns.as_matrix()
        axes *= frame.length_km / np.linalg.norm(axes, axis=1, keepdims=True)
        centre, place = _position(source, body), sky.states(body, frame.centre, et_s)

        def rigidly(states: np.ndarray) -> np.ndarray:
            offset, velocity = _inertial_state(states, centre)
            parts = offset, velocity / frame.time_s
            return np.asarray(np.hstack([np.vecdot(axes, part[:, None]) for part in parts]) + place)

        return rigidly

    def computed_settings(self) -> dict[str, Any]:
        computed = [force.computed_settings() for force in self._source_forces]
        return {"forces": list(map(with_settings, self.forces, computed))} if any(computed) else {}

    def settings_after(self, days: float) -> dict[str, Any]:
        return {"end": with_settings(self.end, self._source.settings_after(days))}

    def variables(self) -> Sequence[Variable]:
        return self._source.variables()

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return self._map(self._source.states(free, t_days), t_days)


def _with_the_pair(frame: Frame, et_s: np.ndarray, sky: Ephemerides) -> StateMap:
    """Map a three-body orbit so that it scales with the pair's distance and true angular rate.

    Its velocity in the rotating frame is taken per radian of the pair's true anomaly, as in the
    elliptic restricted problem.
    """
    assert frame.turns_with is not None
    position, velocity = np.hsplit(sky.states(*frame.turns_with[::-1], et_s), 2)
    rate = np.linalg.norm(np.cross(position, velocity), axis=1) / np.vecdot(position, position)
    factors = np.column_stack([np.ones(len(et_s)), rate * frame.time_s]).repeat(3, axis=1)
    return lambda states: frame.to_j2000(et_s, states * factors, sky)


def _closely_orbited(source: Transfer, is_arrival: bool) -> str | None:
    """Find the body, if any, about which the end's orbit is close enough to be Keplerian."""
    state = np.array([source.arrival if is_arrival else source.departure])
    for name, body in source.dynamics.bodies(TIME).items():
        parts = _inertial_state(state / state_unit(source.dynamics), _position(source, name))
        (distance, speed), gm = map(np.linalg.norm, parts), value_at(body.gm, 0.0)
        inverse_axis = 2 / distance - speed**2 / gm
        if gm * inverse_axis**3 > CLOSE_ORBIT_REVOLUTIONS**2:
            return name
    return None


def _position(source: Transfer, body: str) -> np.ndarray:
    return np.array([value_at(part, 0.0) for part in source.dynamics.bodies(TIME)[body].position])


def _inertial_state(states: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offset = states[:, :3] - centre
    return offset, states[:, 3:] + np.cross([0, 0, 1], offset)
