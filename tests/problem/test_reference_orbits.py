"""A user's own reference orbit as an end, from an SPK or an OEM."""

from pathlib import Path

import numpy as np
import pytest
import spiceypy
from numpy.linalg import norm
from spice_oracle import ET_2027, loaded

import pddp_toolkit as pddp

START_DAYS = 8
OEM = """CCSDS_OEM_VERS = 2.0
CREATION_DATE = 2027-001T00:00:00
ORIGINATOR = TEST
"""
SEGMENT = """META_START
OBJECT_NAME = STATION
OBJECT_ID = 2027-001A
CENTER_NAME = MOON
REF_FRAME = EME2000
TIME_SYSTEM = UTC
START_TIME = 2027-001T{0:02}:00:00
STOP_TIME = 2027-001T{1:02}:00:00
META_STOP
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A halo's files, which begin only after the flights below have left."""
    halo = pddp.named_orbit("earth-moon", "L2 halo south", amplitude_km=40_000)
    orbit = pddp.ballistic_orbit(halo, f"2027-01-{1 + START_DAYS:02}", 10)
    folder = tmp_path_factory.mktemp("reference")
    pddp.write_spk(orbit, folder / "halo.bsp", naif_id=-77)
    pddp.write_oem(orbit, folder / "halo.oem", time_system="UTC")
    return folder


def towards(arrival, **changes):
    departure = {"kind": "periodic_orbit", "family": "L2 halo south", "amplitude_km": 30_000}
    given = {"departure": departure, "arrival": arrival, "duration_days": [10, 14]}
    craft, model = pddp.Spacecraft(1000, 1, 2500), {"model": "ephemeris"}
    return pddp.Transfer(dynamics=model, spacecraft=craft, epoch="2027-01-01", **given | changes)


@pytest.mark.slow
def test_a_flight_meets_the_reference_at_a_date_of_its_choice(folder):
    from_spk = towards({"kind": "body", "body": -77, "kernels": [folder / "halo.bsp"]})
    solution = pddp.solve(from_spk.replace(effort="quick"), workers=1)
    from_oem = pddp.solve(towards({"file": folder / "halo.oem"}), guess=solution, workers=1)
    assert from_oem.propellant_kg == pytest.approx(solution.propellant_kg, rel=1e-3)
    for flight in (solution, from_oem):
        with loaded(folder / "halo.bsp"):
            et = ET_2027 + 86400 * flight.duration_days
            miss = (
                flight.state([flight.duration_days])[0]
                - spiceypy.spkezr("-77", et, "J2000", "NONE", "earth")[0]
            )
        assert flight.converged and norm(miss[:3]) < 0.05 and norm(miss[3:]) < 1e-6


@pytest.mark.parametrize("name", ["halo.bsp", "halo.oem"])
def test_dates_beyond_the_reference_are_refused(folder, name):
    spk = {"kind": "body", "body": -77, "kernels": [folder / name]}
    with pytest.raises(pddp.InputError, match=r"2027-01-09.* to 2027-01-19"):
        towards(spk if name == "halo.bsp" else {"file": folder / name}, duration_days=[10, 20])


def with_a_manoeuvre():
    """Two hours of straight motion on each side of a kick of 0.1 km/s."""
    text = OEM
    for first, speed in ((0, 0.2), (2, 0.3)):
        text += SEGMENT.format(first, first + 2)
        for minutes in range(60 * first, 60 * first + 121, 30):
            y_km = speed * 60 * (minutes - 120)
            text += f"2027-001T{minutes // 60:02}:{minutes % 60:02}:00 50000 {y_km} 0 0 {speed} 0\n"
    return text


@pytest.mark.parametrize("form", ["plain", "windows", "xml"])
def test_no_interpolation_spans_a_manoeuvre(form, tmp_path):
    import ccsds_ndm

    text = with_a_manoeuvre()
    text = ccsds_ndm.Oem.from_str(text).to_str("xml") if form == "xml" else text
    text = "\ufeff" + text.replace("\n", " \r\n") if form == "windows" else text
    (tmp_path / "station.oem").write_bytes(text.encode())
    point, minutes = [4e5, 0, 0, 0, 1, 0], np.array([110.0, 130.0])
    transfer = towards(
        {"file": tmp_path / "station.oem"}, departure=point, duration_days=[0.01, 0.16]
    )
    with loaded():
        moon = spiceypy.spkezr("moon", ET_2027 + 60 * minutes, "J2000", "NONE", "earth")[0]
    wanted = [[5e4, -120, 0, 0, 0.2, 0], [5e4, 180, 0, 0, 0.3, 0]]
    assert transfer.ends[1].states({}, minutes / 1440) - moon == pytest.approx(
        np.array(wanted), abs=1e-3
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EME2000", "ITRF2000", "REF_FRAME is 'ITRF2000'"),
        ("= MOON", "= MOOM", "CENTER_NAME"),
        ("= UTC", "= MET", "TIME_SYSTEM|no valid OEM"),
        ("0.2 0\n", "0.2\n", "no valid OEM"),
    ],
)
def test_a_faulty_oem_names_its_fault(old, new, message, tmp_path):
    (tmp_path / "station.oem").write_text(with_a_manoeuvre().replace(old, new))
    with pytest.raises(pddp.InputError, match=message):
        pddp.read_object(tmp_path / "station.oem")


def test_a_row_of_the_three_body_catalogue_is_an_orbit_of_the_real_sky():
    path = Path(__file__).parents[1] / "data" / "jpl" / "l1_halos.csv"
    row = {"kind": "periodic_orbit", "file": path, "id": 1147, "phase": 0}
    catalogue = pddp.read_catalogue(path)
    transfer = towards(row, duration_days=10)
    with loaded():
        moon = spiceypy.spkpos("moon", ET_2027 + 864000, "J2000", "NONE", "earth")[0]
    state = catalogue.states[catalogue.find(id=1147)]
    wanted = norm(state[:3] - [1 - catalogue.dynamics["mu"], 0, 0])
    assert norm(transfer.arrival[:3] - moon) / norm(moon) == pytest.approx(wanted, rel=0.1)
