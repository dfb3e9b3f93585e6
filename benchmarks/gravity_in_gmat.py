"""A day of lunar orbit in GMAT: `gravity_in_gmat.py TABLE DEGREE STATE`.

`benchmarks.gravity` runs this in an interpreter that has `gmatpy`, which needs Python 3.12.
"""

import json
import sys
from pathlib import Path

import gmatpy

PCK = Path(gmatpy.__file__).parent / "data" / "planetary_coeff" / "SPICELunaCurrentKernel.bpc"
SPK = Path(__file__).parents[1] / "kernels" / "sun_earth_moon_2020_2050.bsp"
STEP_S = 20.0
#: The departure, 2027-01-01 UTC, in GMAT's days of A.1 time from noon on 1941-01-05.
FIRST_DAY = 31406.5 + 37.0343817 / 86400
HOURS = range(-24, 49)


def flown(api, table: str, degree: int, state: list[float]) -> list[float]:
    def made(kind, *names, **fields):
        thing = api.Construct(kind, *names)
        for key, value in fields.items():
            thing.SetField(key, value)
        return thing

    sky, moon_km3_s2 = api.GetSolarSystem(), float(Path(table).read_text().split(",")[1])
    sky.SetField("SPKFilename", str(SPK))
    sky.SetField("EphemerisSource", "SPICE")
    for name, gm in {"Earth": 398600.435507, "Sun": 132712440041.279, "Luna": moon_km3_s2}.items():
        sky.GetBody(name).SetField("Mu", gm)
    made("CoordinateSystem", "Lunar", "Luna", "MJ2000Eq")
    craft = made(
        "Spacecraft",
        "Craft",
        DateFormat="UTCGregorian",
        Epoch="01 Jan 2027 00:00:00.000",
        CoordinateSystem="Lunar",
        **dict(zip(("X", "Y", "Z", "VX", "VY", "VZ"), state, strict=True)),
    )
    model = made("ForceModel", "Forces", CentralBody="Luna")
    field = {"BodyName": "Luna", "PotentialFile": table, "Degree": degree, "Order": degree}
    model.AddForce(made("GravityField", **field))
    for name in ("Earth", "Sun"):
        model.AddForce(made("PointMassForce", BodyName=name))
    setup = made("Propagator", "Flight")
    setup.SetReference(made("PrinceDormand78", "Integrator"))
    setup.SetReference(model)
    for key, value in {"Accuracy": 1e-13, "MinStep": 0.0, "MaxStep": STEP_S}.items():
        setup.SetField(key, value)
    api.Initialize()
    setup.AddPropObject(craft)
    setup.PrepareInternals()
    integrator = setup.GetPropagator()
    for _ in range(round(86400 / STEP_S)):
        integrator.Step(STEP_S)
    return list(integrator.GetState())


def lunar_axes(api) -> list[list[list[float]]]:
    """The Moon's axes at each of `HOURS`, which GMAT's gravity takes from DE405's librations."""
    fixed = api.Construct("CoordinateSystem", "Fixed", "Luna", "BodyFixed")
    api.Initialize()
    converter, inertial, out = api.CoordinateConverter(), api.GetObject("Lunar"), api.Rvector6()

    def axis(hour: int, k: int) -> list[float]:
        unit = api.Rvector6(*(float(j == k) for j in range(6)))
        converter.Convert(api.A1Mjd(FIRST_DAY + hour / 24), unit, fixed, out, inertial)
        return [out.GetElement(j) for j in range(3)]

    return [[axis(hour, k) for k in range(3)] for hour in HOURS]


if __name__ == "__main__":
    with gmatpy.native_session() as session:
        end = flown(session, sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3]))
        axes = lunar_axes(session)
    print(json.dumps({"state": end, "hours": list(HOURS), "axes": axes, "pck": str(PCK)}))
