"""Small Horizons tables and SPK files, written from SPICE for the tests."""

import numpy as np
import spiceypy
from cases import ROOT
from spice_oracle import loaded

JPL = ROOT / "tests" / "data" / "jpl"
AU_KM, MIDNIGHT_ET = 149597870.7, 9861.5 * 86400


def write_rows(path, days, states, centre, axes="J2000", units="KM-S", is_csv=False, target=None):
    """In Horizons' layout, with rows at so many days from 2027-01-01 00:00 TDB."""
    length_km, time_s = {"KM-S": (1, 1), "KM-D": (1, 86400), "AU-D": (AU_KM, 86400)}[units]
    names, rows = ["X ", "Y ", "Z ", "VX", "VY", "VZ", "LT"], []
    for day, state in zip(
        days, states / np.repeat([length_km, length_km / time_s], 3), strict=True
    ):
        calendar = spiceypy.etcal(MIDNIGHT_ET + 86400 * day).replace(" ", "-", 2).title()
        date, values = [f"{2461406.5 + day:.9f}", f"A.D. {calendar}0"], [*state, 1.0]
        if is_csv:
            rows.append(", ".join([*date, *(f"{value: .15E}" for value in values), ""]))
        else:
            cells = [f"{name}={value: .15E}" for name, value in zip(names, values, strict=True)]
            rows += [" = ".join(date), *(" " + " ".join(cells[i : i + 3]) for i in (0, 3, 6))]
    header = (JPL / "venus.txt").read_text().partition("$$SOE")[0]
    header = header.replace("(0)", f"({centre})").replace("KM-S", units)
    header = header.replace("Venus (299)", target or "Craft (spacecraft) (-9)")
    header = header.replace("Ecliptic of J2000.0", "ICRF") if axes == "J2000" else header
    if is_csv:
        legend = "   JDTDB,   Calendar Date (TDB),  X,  Y,  Z,  VX,  VY,  VZ,  LT,"
        header = header.replace("JDTDB\n   X     Y     Z\n   VX    VY    VZ", legend)
    path.write_text("\n".join([f"{header}$$SOE", *rows, "$$EOE"]))
    return path


def write_table(path, body, centre, days, axes="J2000", units="KM-S", is_csv=False):
    """The same, for a body of the shipped kernels."""
    with loaded():
        states = spiceypy.spkezr(body, MIDNIGHT_ET + 86400 * days, axes, "NONE", str(centre))[0]
    return write_rows(path, days, np.array(states), centre, axes, units, is_csv, f"Body ({body})")


def write_conic(path, body, centre, elements, days):
    """An SPK of a Keplerian orbit, by the arguments of `conics`; and a function for its states."""

    def states(et_s):
        return np.array([spiceypy.conics(elements, et) for et in np.atleast_1d(et_s)])

    et_s = MIDNIGHT_ET + 86400 * days
    handle = spiceypy.spkopn(str(path), "test", 0)
    spiceypy.spkw13(
        handle, body, centre, "J2000", et_s[0], et_s[-1], "conic", 7, len(et_s), states(et_s), et_s
    )
    spiceypy.spkcls(handle)
    return states
