"""A body's gravity field in spherical harmonics, on its true rotating axes."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from sympy import Matrix

from pddp_toolkit import (
    Body,
    Dynamics,
    Force,
    GravityCoefficients,
    InputError,
    Parameter,
    Transfer,
    read_gravity_field,
    setting,
)
from pddp_toolkit.astro import RADIUS_KM
from pddp_toolkit.plugin_tools import TIME, BodyDict, Harmonics, value_at

from ..two_body import GM_LEEWAY
from .turning_axes import TurningAxes
from .zonal import Zonal

SEARCH_DEGREE = 20
# A known body's reference radius is within this factor of its mean one, even that of Phobos.
RADIUS_LEEWAY = 1.5


@dataclass
class GravityField(Force):
    """Spherical harmonics from an ICGEM or PDS file; the model keeps the central term."""

    file: Path = setting("an ICGEM file (.gfc), or a PDS table (.tab, .sha)")
    degree: int = setting("the highest degree of the flight", at_least=2, at_most=360)
    order: int | None = setting(
        "the highest order; by default the degree", default=None, at_least=0
    )
    body: str | None = setting("by default, the model's body with the file's GM", default=None)
    search_degree: int | None = setting(
        f"the highest degree before the last polish; {SEARCH_DEGREE} if absent",
        default=None,
        at_least=2,
    )
    kernels: Sequence[Path] | None = setting(
        "PCK files that orient the body; by default the model's, or else the IAU's elements",
        default=None,
    )

    is_gravity = True

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        model = self.dynamics
        try:
            stamp = os.path.getmtime(self.file) if os.path.exists(self.file) else None
            field, self._series = _read(
                self.file, self.degree, self.order, self.search_degree, stamp
            )
            self.body_name, field = self._owner(field)
            self._check_alone(transfer)
            self._axes = TurningAxes(transfer, self.body_name, self.kernels or ())
        except InputError as error:
            raise InputError(f"gravity_field: {error}") from None
        self.ephemerides = model.sky()
        self._radius = field.radius_km / model.length_km
        self._strength = field.gm_km3_s2 / field.radius_km**2 * 1e3 / self.unit_m_s2
        # An origin at another body falls in this field too. At that distance only degree 2 counts.
        frame = model.frame()
        is_falling = not frame.turns_with and frame.centre != self.body_name
        self._at_origin = is_falling and Harmonics(field.cosines[:3, :3], field.sines[:3, :3])

    def _owner(self, field: GravityCoefficients) -> tuple[str, GravityCoefficients]:
        """Find the field's body. Its GM also shows whether a PDS table is in metres."""
        model, bodies = self.dynamics, BodyDict[Body](self.dynamics.bodies(TIME))
        unit_km3_s2 = model.length_km**3 / model.time_s**2
        names = [bodies.resolve(self.body, "the")] if self.body else list(bodies)
        gms = {name: value_at(bodies[name].gm, 0.0) * unit_km3_s2 for name in names}
        rescaled = replace(field, gm_km3_s2=field.gm_km3_s2 / 1e9, radius_km=field.radius_km / 1e3)
        for reading in (field, rescaled):
            misfits = {name: abs(reading.gm_km3_s2 / gm - 1) for name, gm in gms.items() if gm}
            name = min(misfits, key=misfits.__getitem__, default="")
            if misfits.get(name, math.inf) < GM_LEEWAY:
                own_km = RADIUS_KM.get(name, reading.radius_km)
                if not 1 / RADIUS_LEEWAY < reading.radius_km / own_km < RADIUS_LEEWAY:
                    raise InputError(
                        f"{self.file} has a radius of {reading.radius_km:.9g} km, but that of "
                        f"{name} is {own_km:g} km; check its header"
                    )
                return name, reading
        known = ", ".join(f"{name} has {gm:.9g}" for name, gm in gms.items()) or "there is no body"
        raise InputError(
            f"{self.file} has a GM of {field.gm_km3_s2:.9g} km³/s², but in this model {known}; "
            "check that it is the field of the right body"
        )

    def _check_alone(self, transfer: Transfer) -> None:
        """Refuse another force with harmonics of this body, whichever is listed first."""
        bodies = BodyDict[Body](self.dynamics.bodies(TIME))
        planet = next((name for name in bodies if name != "sun"), None)
        # Those listed earlier are prepared. An end prepares copies, which are not in the list.
        place = next((i for i, force in enumerate(transfer.forces) if force is self), 0)
        for other in transfer.forces[:place]:
            if isinstance(other, GravityField) and other.body_name == self.body_name:
                raise InputError(
                    f"{self.body_name} has two fields, which would both pull; keep one"
                )
        for other in transfer.forces:
            if (
                isinstance(other, Zonal)
                and bodies.resolve(other.body or planet, "zonal:") == self.body_name
            ):
                raise InputError(f"it holds the zonal terms of {self.body_name}; leave zonal out")

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        axes, centre = self._axes, Matrix(self.dynamics.bodies(t)[self.body_name].position)
        scale = Parameter("field_scale", 1 / self._radius)
        pull = Matrix(self._series.gradient(axes.to_body(scale * (Matrix(x[:3]) - centre), t)))
        if self._at_origin:
            pull -= Matrix(self._at_origin.gradient(axes.to_body(-scale * centre, t)))
        return list(Parameter("field_strength", self._strength) * axes.from_body(pull, t))

    def in_real_sky(self, model: Dynamics) -> Force:
        return replace(self, body=self.body_name)


@lru_cache(maxsize=8)
def _read(
    file: Path, degree: int, order: int | None, search_degree: int | None, _: object
) -> tuple[GravityCoefficients, Harmonics]:
    """A sweep prepares the force at every point, so a file is read once until it changes."""
    field = read_gravity_field(file, degree, order)
    return field, Harmonics(field.cosines, field.sines, search_degree or SEARCH_DEGREE)
