"""The one mapping between a model's Cartesian axes and J2000.

With ρ a non-dimensional position and ρc that of the central body,

    r = M(t) (ρ − ρc)        v = M'(t) (ρ − ρc) + M(t) dρ/dt

so that mapped velocities are the exact rates of mapped positions. For inertial axes M is the unit
of length times those axes. For axes that turn with two bodies it is their true distance times x,
towards the smaller; z, along its orbital angular momentum; and y = z × x. Time runs evenly, in TDB.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._public import public
from pddp_toolkit.astro.body_codes import neighbours
from pddp_toolkit.astro.ephemerides import Ephemerides

# M' is a central difference, whose truncation and rounding are both near 1e-11 km/s at this step.
_DIFFERENCE_STEP_S = 4.0
# Quintic splines at this step hold the Moon to a millimetre, and the turning Sun to metres.
_SAMPLE_STEP_S, _SAMPLES_PER_RADIAN = 3 * 3600.0, 30
# 84381.448″ defines SPICE's ECLIPJ2000.
_COS, _SIN = (part(math.radians(84381.448 / 3600)) for part in (math.cos, math.sin))
INERTIAL_AXES = {
    "J2000": np.eye(3),
    "ECLIPJ2000": np.array([[1, 0, 0], [0, _COS, -_SIN], [0, _SIN, _COS]]),
}
"""A matrix for each set of inertial axes, whose columns are their unit vectors in J2000."""


@public("pddp_toolkit.astro")
@dataclass(frozen=True, kw_only=True)
class Frame:
    """The mapping between a model's non-dimensional Cartesian states and J2000.

    Attributes:
        centre: The origin of the J2000 states: a name that `body_code` knows, such as "earth".
        length_km: The model's unit of length.
        time_s: The model's unit of time.
        centre_position: The non-dimensional position of `centre` on the model's axes.
        follows_moon: Whether the axes are the turning Earth–Moon ones, and not those of J2000.
        turns_with: The larger and the smaller body of any pair with which the axes turn.
        axes: "J2000" or "ECLIPJ2000", for axes that do not turn.
        axes_are_stated: False if the scenario does not say which they are, so that `axes` is only
            the default.
        companions: Further bodies of the model that can cast a shadow.
        sample_step_s: The longest step at which a spline follows the model's bodies.
    """

    centre: str
    length_km: float
    time_s: float
    centre_position: tuple[float, ...] = (0.0, 0.0, 0.0)
    follows_moon: bool = False
    turns_with: tuple[str, str] | None = None
    axes: str = "J2000"
    axes_are_stated: bool = True
    companions: tuple[str, ...] = ()
    sample_step_s: float = _SAMPLE_STEP_S

    def __post_init__(self) -> None:
        if self.follows_moon:
            object.__setattr__(self, "turns_with", ("earth", "moon"))

    def axes_km(self, et_s: ArrayLike, ephemerides: Ephemerides) -> np.ndarray:
        """Find the model's axes in space.

        Args:
            et_s: Ephemeris times, in TDB seconds from J2000.
            ephemerides: The kernels that place the bodies.

        Returns:
            A 3×3 matrix for each time, whose columns are the model's unit vectors in J2000 and km.
        """
        if not self.turns_with:
            return np.tile(self.length_km * INERTIAL_AXES[self.axes], (np.size(et_s), 1, 1))
        larger, smaller = self.turns_with
        x, velocity = np.hsplit(ephemerides.states(smaller, larger, et_s), 2)
        normal = np.cross(x, velocity)
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        z = normal * np.linalg.norm(x, axis=1, keepdims=True)
        return np.stack([x, np.cross(normal, x), z], axis=-1)

    def locate(self, body: str, et_s: ArrayLike, ephemerides: Ephemerides) -> np.ndarray:
        """Find a body on the model's axes; the Sun as it casts shadows.

        Args:
            body: A name from `RADIUS_KM`.
            et_s: Ephemeris times, in TDB seconds from J2000.
            ephemerides: The kernels that place the bodies.

        Returns:
            A row of non-dimensional position for each time.
        """
        if body == "sun":
            positions_km = ephemerides.sun_position(self.centre, et_s)
        else:
            positions_km = ephemerides.states(body, self.centre, et_s)[:, :3]
        offsets = _apply(np.linalg.inv(self.axes_km(et_s, ephemerides)), positions_km)
        return offsets + self.centre_position

    def unit_km(self, et_s: ArrayLike, ephemerides: Ephemerides) -> np.ndarray:
        """Find the true length of one non-dimensional unit.

        Args:
            et_s: Ephemeris times, in TDB seconds from J2000.
            ephemerides: The kernels that place the bodies.

        Returns:
            The length at each time, in km.
        """
        return np.asarray(np.linalg.norm(self.axes_km(et_s, ephemerides)[:, :, 0], axis=1))

    def to_j2000(self, et_s: ArrayLike, states: ArrayLike, ephemerides: Ephemerides) -> np.ndarray:
        """Map the model's states into space.

        The rate of the axes is a central difference, so the kernels must cover 4 s on either side.

        Args:
            et_s: Ephemeris times, in TDB seconds from J2000.
            states: A row of non-dimensional position and velocity for each time.
            ephemerides: The kernels that place the bodies.

        Returns:
            Rows of J2000 states about `centre`, in km and km/s.
        """
        position, velocity = np.hsplit(np.atleast_2d(states), 2)
        axes, rates = self._axes_and_rates(et_s, ephemerides)
        offset = position - self.centre_position
        velocity_km_s = _apply(rates, offset) + _apply(axes, velocity) / self.time_s
        return np.hstack([_apply(axes, offset), velocity_km_s])

    def from_j2000(
        self, et_s: ArrayLike, states: ArrayLike, ephemerides: Ephemerides
    ) -> np.ndarray:
        """Invert `to_j2000`.

        Args:
            et_s: Ephemeris times, in TDB seconds from J2000.
            states: A row of J2000 state about `centre` for each time, in km and km/s.
            ephemerides: The kernels that place the bodies.

        Returns:
            Rows of non-dimensional position and velocity.
        """
        position_km, velocity_km_s = np.hsplit(np.atleast_2d(states), 2)
        axes, rates = self._axes_and_rates(et_s, ephemerides)
        inverse = np.linalg.inv(axes)
        offset = _apply(inverse, position_km)
        velocity = _apply(inverse, velocity_km_s - _apply(rates, offset)) * self.time_s
        return np.hstack([offset + self.centre_position, velocity])

    def nearby_bodies(self) -> list[str]:
        """The names of the bodies that can cast a shadow on a flight in this frame."""
        names = (*neighbours(self.centre), *(self.turns_with or ()), *self.companions)
        return [name for name in dict.fromkeys(names) if name != "sun"]

    def sample_times(self, start_et: float, end_et: float) -> np.ndarray:
        """Choose times at which to sample the bodies for a quintic spline on these axes.

        Args:
            start_et: The first time, in TDB seconds from J2000.
            end_et: The last time.

        Returns:
            Evenly spaced ephemeris times, which include both.
        """
        turning_s = self.time_s / _SAMPLES_PER_RADIAN if self.turns_with else math.inf
        step_s = min(self.sample_step_s, turning_s)
        return np.linspace(start_et, end_et, 8 + math.ceil((end_et - start_et) / step_s))

    def _axes_and_rates(
        self, et_s: ArrayLike, ephemerides: Ephemerides
    ) -> tuple[np.ndarray, np.ndarray]:
        before, axes, after = (
            self.axes_km(np.add(et_s, steps * _DIFFERENCE_STEP_S), ephemerides)
            for steps in (-1, 0, 1)
        )
        return axes, (after - before) / (2 * _DIFFERENCE_STEP_S)


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
