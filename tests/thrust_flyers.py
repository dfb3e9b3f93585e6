"""Flights of an exported thrust history by other programs, about the Earth with the Moon and Sun.

`thrust_flyers.py OCM AEM` runs Orekit, in a process of its own since it starts a Java machine.
"""

import csv
import json
import sys
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import spiceypy
from oem_readers import leap_second_lines
from scipy.integrate import solve_ivp

#: DE440's, in km³/s².
GM = {"EARTH": 398600.435507, "MOON": 4902.800118, "SUN": 132712440041.279419}
KERNEL = Path(__file__).parents[1] / "kernels" / "sun_earth_moon_2020_2050.bsp"


def earth_moon_sun(et_s, position):
    total = -GM["EARTH"] * position / np.linalg.norm(position) ** 3
    for body in ("MOON", "SUN"):
        place = spiceypy.spkpos(body, et_s, "J2000", "NONE", "EARTH")[0]
        offset = place - position
        total += GM[body] * (offset / (offset @ offset) ** 1.5 - place / (place @ place) ** 1.5)
    return total


def scipy_flight(path, gravity, state, mass_kg, span_s):
    """The last state and mass, where `gravity` takes seconds from departure and a position."""
    with open(path, newline="") as file:
        rows = [row for row in csv.DictReader(file) if span_s[0] <= float(row["t_s"]) <= span_s[1]]
    keys, pieces, now = ("t_s", "fx_n", "fy_n", "fz_n", "flow_kg_s"), [], span_s[0]
    for _, span in groupby(rows, lambda row: row["span"]):
        table = np.array([[float(row[key]) for key in keys] for row in span])
        pieces += [np.outer([now, table[0, 0]], np.eye(5)[0]), *pairwise(table)]
        now = table[-1, 0]
    pieces.append(np.outer([now, span_s[1]], np.eye(5)[0]))

    def rates(t, y, first, last):
        _, *force, flow = first + (last - first) * (t - first[0]) / (last[0] - first[0])
        return [*y[3:6], *(gravity(t, y[:3]) + np.array(force) / y[6] / 1e3), -flow]

    y = [*state, mass_kg]
    for first, last in pieces:
        if (step := last[0] - first[0]) > 0:
            options = {"args": (first, last), "rtol": 1e-13, "atol": 1e-13, "first_step": step}
            y = solve_ivp(rates, (first[0], last[0]), y, "DOP853", **options).y[:, -1]
    return y


def orekit_flight(ocm_path, aem_path):
    """Read both messages with Orekit's parsers, and fly the first with its own force models."""
    import orekit_jpype

    orekit_jpype.initVM()
    from java.io import File
    from jpype import JProxy
    from org.hipparchus.analysis.polynomials import PolynomialFunction
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.ode.nonstiff import DormandPrince853Integrator
    from org.orekit.attitudes import FrameAlignedProvider
    from org.orekit.bodies import CelestialBody, CelestialBodyFactory, CelestialBodyLoader
    from org.orekit.data import DataContext, DataSource, DirectoryCrawler
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.forces.gravity import NewtonianAttraction, ThirdBodyAttraction
    from org.orekit.forces.maneuvers import Control3DVectorCostType, Maneuver
    from org.orekit.forces.maneuvers.propulsion import (
        PolynomialThrustSegment,
        ProfileThrustPropulsionModel,
    )
    from org.orekit.forces.maneuvers.trigger import DateBasedManeuverTriggers
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit, OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import TimeSpanMap

    spiceypy.furnsh(str(KERNEL))
    frame = FramesFactory.getGCRF()

    # The wheel has no planetary data, so SPICE places the bodies, at Orekit's own TDB.
    def body(name):
        def position(date, _):
            et_s = date.durationFrom(AbsoluteDate.J2000_EPOCH)
            et_s += date.timeScalesOffset(TimeScalesFactory.getTDB(), TimeScalesFactory.getTT())
            return Vector3D(*1e3 * spiceypy.spkpos(name, et_s, "J2000", "NONE", "EARTH")[0])

        members = {"getName": lambda: name, "getGM": lambda: 1e9 * GM[name]}
        members |= {"getPosition": position, "getInertiallyOrientedFrame": lambda: frame}
        return JProxy(CelestialBody, members | {"getIcrfAlignedFrame": lambda: frame})

    loader = JProxy(CelestialBodyLoader, {"loadCelestialBody": lambda _: body("EARTH")})
    for name in ("Earth", CelestialBodyFactory.SOLAR_SYSTEM_BARYCENTER):
        CelestialBodyFactory.addCelestialBodyLoader(name, loader)
    with TemporaryDirectory() as folder:
        Path(folder, "tai-utc.dat").write_text("".join(leap_second_lines()))
        DataContext.getDefault().getDataProvidersManager().addProvider(
            DirectoryCrawler(File(folder))
        )
        parsers = ParserBuilder().withMu(1e9 * GM["EARTH"])
        ocm = parsers.buildOcmParser().parseMessage(DataSource(str(ocm_path)))
        aem = parsers.buildAemParser().parseMessage(DataSource(str(aem_path)))
    data = ocm.getData()
    start, end = data.getTrajectoryBlocks()[0].getCoordinates()
    orbit = CartesianOrbit(start, frame, 1e9 * GM["EARTH"])
    state = SpacecraftState(orbit).withMass(data.getPhysicBlock().getWetMass())
    pointing = FrameAlignedProvider(frame)

    def flown(state, until, *forces):
        step_s = until.durationFrom(state.getDate())
        if step_s <= 0:
            return state
        integrator = DormandPrince853Integrator(1e-9, 2e4, 1e-8, 1e-14)
        integrator.setInitialStepSize(min(step_s, 2e4))
        propagator = NumericalPropagator(integrator, pointing)
        propagator.setOrbitType(OrbitType.CARTESIAN)
        for force in (*gravity, *forces):
            propagator.addForceModel(force)
        propagator.setInitialState(state)
        return propagator.propagate(until)

    gravity = [NewtonianAttraction(1e9 * GM["EARTH"])]
    gravity += [ThirdBodyAttraction(body(name)) for name in ("MOON", "SUN")]
    always = DateBasedManeuverTriggers(start.getDate().shiftedBy(-1.0), 1e10)
    for block in data.getManeuverBlocks():
        lines = list(block.getManeuvers())
        state = flown(state, lines[0].getDate())
        for line, following in pairwise(lines):
            first, last = (np.array(each.getThrust().toArray()) for each in (line, following))
            slope = (last - first) / following.getDate().durationFrom(line.getDate())
            parts = [PolynomialFunction(pair) for pair in np.column_stack([first, slope]).tolist()]
            profile = TimeSpanMap(PolynomialThrustSegment(line.getDate(), *parts))
            cost = Control3DVectorCostType.TWO_NORM
            engine = ProfileThrustPropulsionModel(profile, line.getThrustIsp(), cost, "engine")
            state = flown(state, following.getDate(), Maneuver(pointing, always, engine))
    state = flown(state, end.getDate())
    burns = [segment.getAngularCoordinates()[0] for segment in aem.getSegments()]
    return {
        "name": str(ocm.getMetadata().getObjectName()),
        "position_km": [metres / 1e3 for metres in state.getPosition().toArray()],
        "mass_kg": state.getMass(),
        "z_axes": [
            list(it.getRotation().applyInverseTo(Vector3D.PLUS_K).toArray()) for it in burns
        ],
    }


if __name__ == "__main__":
    print(json.dumps(orekit_flight(*sys.argv[1:])))
