"""A body's gravity field in spherical harmonics, on its true rotating axes."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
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
    coefficients: Mapping[str, Any] | None = setting(
        "the numbers that were read from the file; a result writes it", default=None
    )

    is_gravity = True

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        model = self.dynamics
        try:
            self._field = self._stored_field() or self._field_in_file()
            self.body_name, field = self._owner(self._field)
            self._check_alone(transfer)
            self._axes = TurningAxes(transfer, self.body_name, self.kernels or ())
        except InputError as error:
            raise InputError(f"gravity_field: {error}") from None
        self.ephemerides = model.sky()
        terms = np.array([field.cosines, field.sines])
        self._series = _series(terms.tobytes(), self.degree, self.search_degree or SEARCH_DEGREE)
        self._radius = field.radius_km / model.length_km
        self._strength = field.gm_km3_s2 / field.radius_km**2 * 1e3 / self.unit_m_s2
        # An origin at another body falls in this field too. At that distance only degree 2 counts.
        frame = model.frame()
        is_falling = not frame.turns_with and frame.centre != self.body_name
        self._at_origin = is_falling and Harmonics(field.cosines[:3, :3], field.sines[:3, :3])

    def _field_in_file(self) -> GravityCoefficients:
        modified = os.path.getmtime(self.file) if os.path.exists(self.file) else None
        return _read(self.file, self.degree, self.order, modified)

    def _stored_field(self) -> GravityCoefficients | None:
        """Return the field that a result has kept, unless the settings now ask for another."""
        if (kept := self.coefficients) is None:
            return None
        try:
            # On another system the stored path may have gained a drive or a folder in front.
            is_same_file = self.file.as_posix().endswith(kept["file"])
            if not is_same_file or (kept["degree"], kept["order"]) != (self.degree, self.order):
                return None
            terms = np.zeros((2, self.degree + 1, self.degree + 1))
            for table, key in zip(terms, ("cosines", "sines"), strict=True):
                table[np.tril_indices_from(table)] = np.concatenate(kept[key])
            gm_km3_s2, radius_km = float(kept["gm_km3_s2"]), float(kept["radius_km"])
            if not (0 < gm_km3_s2 < math.inf and 0 < radius_km < math.inf):
                raise ValueError
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("its coefficients are damaged; remove them to read the file") from None
        return GravityCoefficients(gm_km3_s2, radius_km, *terms)

    def stored_settings(self) -> dict[str, Any]:
        # A scenario needs the numbers only if the file is not there to give them.
        return {"coefficients": None} if os.path.exists(self.file) else {}

    def computed_settings(self) -> dict[str, Any]:
        kept: dict[str, Any] = {
            "file": self.file.as_posix(),
            "degree": self.degree,
            "order": self.order,
        }
        kept |= {key: getattr(self._field, key) for key in ("gm_km3_s2", "radius_km")}
        for key in ("cosines", "sines"):
            kept[key] = [row[: n + 1].tolist() for n, row in enumerate(getattr(self._field, key))]
        return {"coefficients": kept}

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
def _read(file: Path, degree: int, order: int | None, _modified: object) -> GravityCoefficients:
    """A sweep prepares the force at every point, so a file is read once until it changes."""
    return read_gravity_field(file, degree, order)


@lru_cache(maxsize=8)
def _series(terms: bytes, degree: int, search_degree: int) -> Harmonics:
    """Transfers with the same C and S share one series, whose tables are then built once."""
    cosines, sines = np.frombuffer(terms).reshape(2, degree + 1, degree + 1)
    return Harmonics(cosines, sines, search_degree)
