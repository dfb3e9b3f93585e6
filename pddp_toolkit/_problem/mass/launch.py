"""The table `[launch]`: bounds on the departure's excess velocity, and a payload curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.ranges import read_range
from pddp_toolkit._problem.inputs.settings import Setting, check_settings, setting
from pddp_toolkit._problem.readers.launchers import Launcher, read_launcher
from pddp_toolkit._public import public

MOST_COEFFICIENTS = 16
_C3 = Setting(float, None, at_least=0, at_most=1e6)
_DECLINATION = Setting(float, None, at_least=-90, at_most=90)
_CURVE_SAMPLES = 2001


@public()
@dataclass(frozen=True, kw_only=True)
class Launch:
    """The launch from the departure's body. Its fields are the keys of `[launch]`.

    With a payload curve the initial mass is free, up to the payload and to `spacecraft.mass_kg`.
    Bounds that are given beside a library's vehicle narrow its own.
    """

    c3_km2_s2: Any = setting(
        "[least, greatest] square of the excess speed, or its one value", default=None
    )
    declination_deg: Any = setting(
        "greatest size of the asymptote's declination from the Earth's equator, or [least, "
        "greatest]",
        default=None,
    )
    payload_kg: Sequence[float] | None = setting(
        "greatest launch mass, in ascending powers of C3", default=None
    )
    library: Path | None = setting(
        "a launcher library of EMTG, which gives all three", default=None
    )
    vehicle: str | None = setting("the name of the library's row", default=None)

    def __post_init__(self) -> None:
        check_settings(self, "launch")
        for name, declared in (("c3_km2_s2", _C3), ("declination_deg", _DECLINATION)):
            if (given := getattr(self, name)) is not None:
                span = read_range(given, f"launch.{name}", declared)
                object.__setattr__(self, name, span if len(span) > 1 else span[0])
        if isinstance(self.declination_deg, float) and self.declination_deg < 0:
            raise InputError(
                "launch.declination_deg is a size, and cannot be negative; or give [least, "
                "greatest]"
            )
        if self.payload_kg is not None and not 0 < len(self.payload_kg) <= MOST_COEFFICIENTS:
            raise InputError(f"launch.payload_kg must have 1 to {MOST_COEFFICIENTS} coefficients")
        if self.library and self.payload_kg:
            raise InputError("launch.library gives the payload, so leave launch.payload_kg out")


def payload_kg(launch: Launch, c3_km2_s2: Any) -> np.ndarray:
    return np.asarray(polynomial.polyval(c3_km2_s2, launch.payload_kg or [np.inf]))


def with_row(launch: Launch, folder: Path) -> Launch:
    """Read the library's row once, so that changed copies and other hosts need no file."""
    if not launch.library or "_row" in vars(launch):
        return launch
    launch = replace(launch, library=(path := (folder / launch.library).absolute()))
    # A plain tuple keeps private classes out of pickles.
    vars(launch)["_row"] = tuple(read_launcher(path, launch.vehicle))
    return launch


def changed(launch: Launch, changes: Mapping[str, Any]) -> Launch:
    new = replace(launch, **changes)
    if (new.library, new.vehicle) == (launch.library, launch.vehicle):
        vars(new).update({key: row for key, row in vars(launch).items() if key == "_row"})
    elif new.vehicle and not new.library and "payload_kg" not in changes:
        raise InputError(
            "this launch holds only its own vehicle's numbers; for another, pass "
            'launch={"library": ..., "vehicle": ...}'
        )
    return new


def resolved(launch: Launch, greatest_v_inf_km_s: float) -> Launch:
    """Return the launch with two ranges and no file, within the departure's own excess speed."""
    c3, declination = launch.c3_km2_s2, launch.declination_deg
    c3 = (c3, c3) if isinstance(c3, float) else c3
    declination = (-declination, declination) if isinstance(declination, float) else declination
    if launch.library:
        row = Launcher(*vars(launch)["_row"])
        # Without a library, the vehicle's name is the label of a payload curve.
        name, curve = (row.name, row.payload_kg) if row.payload_kg else (None, None)
        launch = replace(launch, library=None, vehicle=name, payload_kg=curve)
        _check_within(c3, row.c3_km2_s2, "c3_km2_s2", f"the curve of {row.name}")
        _check_within(
            declination, row.declination_deg, "declination_deg", f"the range of {row.name}"
        )
        # A fitted curve may pass through zero just before the end of its stated range.
        c3 = c3 or (row.c3_km2_s2[0], greatest_c3(launch, row.c3_km2_s2, 1.0))
        declination = declination or row.declination_deg
    elif launch.vehicle and not launch.payload_kg:
        raise InputError("launch.vehicle needs launch.library, the file that describes it")
    if greatest_v_inf_km_s:
        least, greatest = c3 or (0.0, np.inf)
        c3 = least, min(greatest, greatest_v_inf_km_s**2)
        if c3[0] > c3[1]:
            raise InputError(
                f"launch.c3_km2_s2 is at least {least:g}, and transfer.departure.v_inf_km_s "
                f"allows only {c3[1]:g}; leave that key out"
            )
    if c3 is None:
        raise InputError("launch.c3_km2_s2 is missing; add it, as [least, greatest]")
    launch = replace(launch, c3_km2_s2=c3, declination_deg=declination or (-90.0, 90.0))
    if launch.payload_kg:
        _check_curve(launch)
    return launch


def greatest_c3(launch: Launch, span: tuple[float, float], mass_kg: float) -> float:
    """Return the C3 at which the payload falls to this mass, or the nearer end of the span."""
    from scipy.optimize import brentq

    c3 = np.linspace(*span, _CURVE_SAMPLES)
    is_lifted = payload_kg(launch, c3) >= mass_kg
    if is_lifted.all() or not is_lifted[0]:
        return span[1] if is_lifted[0] else span[0]
    first = is_lifted.argmin()
    return float(brentq(lambda x: payload_kg(launch, x) - mass_kg, c3[first - 1], c3[first]))


def _check_within(given: Any, allowed: tuple[float, float], key: str, what: str) -> None:
    if given and (given[0] < allowed[0] or given[1] > allowed[1]):
        beyond = given[1] if given[1] > allowed[1] else given[0]
        raise InputError(
            f"launch.{key} reaches {beyond:g}, outside {what}, which is "
            f"[{allowed[0]:g}, {allowed[1]:g}]; narrow it, or leave it out"
        )


def _check_curve(launch: Launch) -> None:
    span: tuple[float, float] = launch.c3_km2_s2
    c3 = np.linspace(*span, _CURVE_SAMPLES)
    with np.errstate(all="ignore"):
        masses_kg = payload_kg(launch, c3)
    if not masses_kg.max() <= 1e12:
        raise InputError("launch.payload_kg gives more than 1e12 kg; list the constant term first")
    if masses_kg.min() <= 0:
        raise InputError(
            f"launch.c3_km2_s2 reaches {span[1]:g}, outside the curve of launch.payload_kg, which "
            f"gives no mass at a C3 of {greatest_c3(launch, span, 0.0):.4g}; narrow it"
        )
    if (is_rising := np.diff(masses_kg) > 1e-9 * masses_kg[0]).any():
        raise InputError(
            f"launch.payload_kg rises with C3 from {c3[is_rising.argmax()]:.4g}, as no launcher's "
            "does; list the constant term first, and keep launch.c3_km2_s2 within the curve"
        )
