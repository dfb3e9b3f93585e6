"""Positions from an OEM, as GMAT or Orekit reads it: `oem_readers.py READER FILE UTC...`.

Each runs in a process of its own, since one starts a Java machine and the other aborts on an error.
"""

import ctypes
import json
import sys
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import erfa


def gmat(path, epochs):
    """The wheel has GMAT's reader, but no Python binding for it; so it is called by its symbols."""
    import gmatpy

    moments = [datetime.fromisoformat(f"{epoch}+00:00") for epoch in epochs]
    # GMAT counts days of A.1 time from noon on 1941-01-05.
    mjds = [gmatpy.epoch_mjd(moment, "A1") - 29999.5 for moment in moments]
    with gmatpy.native_session():
        library = ctypes.CDLL(str(next(Path(gmatpy.__file__).parent.glob("*/libGmatUtil*"))))
        reader, state, name = (ctypes.create_string_buffer(n) for n in (8192, 256, bytes(path)))
        # A std::string is its characters' address, its length and its capacity.
        text = (ctypes.c_size_t * 4)(ctypes.addressof(name), len(name.value), len(name.value))
        library._ZN14CCSDSOEMReaderC1Ev(reader)
        set_file = (
            "_ZN13CCSDSEMReader7SetFileERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"
        )
        library[set_file](reader, text)
        library._ZN14CCSDSOEMReader10InitializeEv(reader)
        component = library._ZNK8Rvector63GetEi
        component.restype = ctypes.c_double
        for mjd in mjds:
            library._ZN14CCSDSOEMReader8GetStateEd(state, reader, ctypes.c_double(mjd))
            yield [component(state, axis) for axis in range(3)]


def orekit(path, epochs):
    import orekit_jpype

    orekit_jpype.initVM()
    from java.io import File
    from jpype import JProxy
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.bodies import CelestialBody, CelestialBodyFactory, CelestialBodyLoader
    from org.orekit.data import DataContext, DataSource, DirectoryCrawler
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.frames import FramesFactory
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import PVCoordinates, TimeStampedPVCoordinates

    # The wheel has no planetary data, so every body stands at the Earth's centre. That leaves the
    # one thing which the file's label decides: how its axes are turned from those of the ICRF.
    def stand_in(name):
        members = {"getName": lambda: name, "getGM": lambda: 3.986004e14}
        members["getInertiallyOrientedFrame"] = FramesFactory.getGCRF
        members["getIcrfAlignedFrame"] = FramesFactory.getGCRF
        members["getPosition"] = lambda *_: Vector3D.ZERO
        members["getPVCoordinates"] = lambda at, _: TimeStampedPVCoordinates(at, PVCoordinates.ZERO)
        return JProxy(CelestialBody, members)

    loader = JProxy(CelestialBodyLoader, {"loadCelestialBody": lambda name: stand_in(str(name))})
    for name in ("Earth", "Sun", "Mars", CelestialBodyFactory.SOLAR_SYSTEM_BARYCENTER):
        CelestialBodyFactory.addCelestialBodyLoader(name, loader)
    with TemporaryDirectory() as folder:
        Path(folder, "tai-utc.dat").write_text("".join(leap_second_lines()))
        manager = DataContext.getDefault().getDataProvidersManager()
        manager.addProvider(DirectoryCrawler(File(folder)))
        parser = ParserBuilder().withMu(3.986004e14).buildOemParser()
        (satellite,) = parser.parseMessage(DataSource(str(path))).getSatellites().values()
        propagator = satellite.getPropagator()
        for epoch in epochs:
            state = propagator.propagate(AbsoluteDate(epoch, TimeScalesFactory.getUTC()))
            yield [metres / 1e3 for metres in state.getPosition(FramesFactory.getGCRF()).toArray()]


def leap_second_lines():
    for year, month, seconds in erfa.leap_seconds.get().tolist():
        if year >= 1972:
            day, name = sum(erfa.cal2jd(year, month, 1)), {1: "JAN", 7: "JUL"}[month]
            yield f" {year} {name}  1 =JD {day}  TAI-UTC=  {seconds} S + (MJD - 41317.) X 0.0 S\n"


if __name__ == "__main__":
    read = {"gmat": gmat, "orekit": orekit}[sys.argv[1]]
    print(json.dumps(list(read(Path(sys.argv[2]), sys.argv[3:]))))
