"""Objects by their elements, and from catalogues, Horizons, two-line elements and OPMs."""

import gzip
import json
import math
import pickle

import numpy as np
import pytest
import spiceypy
from sky_files import AU_KM, JPL, MIDNIGHT_ET

import pddp_toolkit as pddp
from pddp_toolkit._problem.scenario.encounters import encounter_labels
from pddp_toolkit._solver.sweeps.grid import find_key
from pddp_toolkit.astro import BODIES, ephemeris_time
from pddp_toolkit.plugin_tools import state_unit

GM_SUN, GM_EARTH = BODIES["sun"].gm_km3_s2, BODIES["earth"].gm_km3_s2
SUN = {"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"}
EARTH = {"model": "two_body", "body": "earth"}
CRAFT = {"mass_kg": 800, "thrust_n": 0.2, "isp_s": 3000}
ARRIVAL_ET = MIDNIGHT_ET + 700 * 86400

FIELDS = ["full_name", "pdes", "name", "epoch", "e", "a", "q", "i", "om", "w", "ma", "tp"]
# The names are real, and the numbers are invented.
ROWS = [
    ["   433 Eros (A898 PA)", "433", "Eros", ".2228359", "1.4581209", "310.55432"],
    ["  2008 Konstitutsiya (1973 SV4)", "2008", "Konstitutsiya", ".0951", "3.2141", "20.5"],
    ["  2688 Halley (1982 HG1)", "2688", "Halley", ".1431", "3.1701", "100.25"],
    ["       (2008 EV5)", "2008 EV5", None, ".0831", "0.9581", "200.125"],
    ["     1P/Halley", "1P", "Halley", ".9671", "17.831", "38.375"],
    ["       C/2019 Q4 (Borisov)", "2019 Q4", "Borisov", "3.3561", "-0.8511", "-300.5"],
]
ANGLES = ["10.828466", "304.270102", "178.929753"]
EPOCH_ET = (2461000.5 - 2451545.0) * 86400


def full_row(label, code, name, e, a, mean):
    passage = 2461000.5 - math.radians(float(mean)) / mean_motion(float(a) * AU_KM) / 86400
    q = repr(float(a) * (1 - float(e)))
    return [label, code, name, "2461000.5", e, a, q, *ANGLES, mean, f"{passage:.9f}"]


def mean_motion(a_km):
    return math.sqrt(GM_SUN / abs(a_km) ** 3)


def conic(index):
    e, a_au, mean = map(float, ROWS[index][3:])
    angles = np.radians([*map(float, ANGLES), mean])
    return [a_au * AU_KM * (1 - e), e, *angles, EPOCH_ET, GM_SUN]


def sbdb_csv(fields=FIELDS):
    rows = [dict(zip(FIELDS, full_row(*row), strict=True)) for row in ROWS]
    cells = ([f'"{r[k]}"' if k == "full_name" else r[k] or "" for k in fields] for r in rows)
    return "\n".join(map(",".join, [fields, *cells])) + "\n"


def sbdb_json():
    return json.dumps({"data": [full_row(*row) for row in ROWS], "count": 6, "fields": FIELDS})


def to(arrival, dynamics=SUN, **more):
    flight = {"epoch": "2027-01-01 TDB", "duration_days": 700} | more
    departure = {"kind": "body", "body": "earth"}
    return pddp.Transfer(
        dynamics=dynamics, spacecraft=CRAFT, departure=departure, arrival=arrival, **flight
    )


def assert_on_conic(state, elements, et_s=ARRIVAL_ET, within_km=1.0):
    expected = spiceypy.conics(elements, et_s)
    assert state[:3] == pytest.approx(expected[:3], abs=within_km)
    assert state[3:] == pytest.approx(expected[3:], abs=1e-6 * within_km)


def written(tmp_path, content, name="catalogue.txt"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize("seed", range(8))
def test_an_object_by_its_elements_follows_the_conic_of_spice(seed):
    rng = np.random.default_rng(seed)
    e = rng.uniform(0, 0.9) if seed % 2 else rng.uniform(1.05, 4)
    q_km, angles = rng.uniform(0.5, 3) * AU_KM, rng.uniform([0, 0, 0, -180], [180, 360, 360, 180])
    keys = ("i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")
    end = {"kind": "object", "epoch": "JD 2461000.5 TDB", "a_au": q_km / (1 - e) / AU_KM, "e": e}
    state = to(end | dict(zip(keys, angles, strict=True))).arrival
    assert_on_conic(state, [q_km, e, *np.radians(angles), EPOCH_ET, GM_SUN])


EROS = {"kind": "object", "epoch": "JD 2461000.5 TDB", "a_au": 1.4581209, "e": 0.2228359}
EROS |= dict(zip(("i_deg", "raan_deg", "argp_deg"), map(float, ANGLES), strict=True))
EROS |= {"mean_anomaly_deg": 310.55432}


def test_a_parabola_needs_only_the_date_of_its_periapsis():
    changes = {"a_au": None, "mean_anomaly_deg": None, "epoch": None, "e": 1, "periapsis_au": 1.2}
    state = to(EROS | changes | {"periapsis_epoch": EROS["epoch"]}).arrival
    assert_on_conic(state, [1.2 * AU_KM, 1, *conic(0)[2:5], 0, EPOCH_ET, GM_SUN])


def test_ecliptic_elements_are_turned_onto_equatorial_axes():
    state = to(EROS | {"axes": "ECLIPJ2000"}, SUN | {"axes": "J2000"}).arrival
    assert_on_conic(spiceypy.sxform("J2000", "ECLIPJ2000", 0) @ state, conic(0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"raan_deg": None}, "all six elements; add raan_deg"),
        ({"anomaly_deg": 5}, "either mean_anomaly_deg or anomaly_deg"),
        ({"e": 1.2}, "a hyperbola has a_au < 0"),
        ({"a_au": None, "a_km": 1.458}, "which keys are in km and which in au"),
        ({"state": [1e8, 0, 0, 0, 30, 0]}, "either state or the elements"),
        ({"epoch": None}, "at_days or epoch"),
        ({"body": "mars"}, "'mars' is not in this model"),
    ],
)
def test_bad_elements_name_their_cause(changes, cause):
    with pytest.raises(pddp.InputError, match=cause):
        to(EROS | changes)


@pytest.mark.parametrize("axes", [None, "J2000"])
def test_elements_beside_equatorial_planets_must_name_their_axes(axes):
    with pytest.raises(pddp.InputError, match="catalogues give ecliptic elements"):
        to(EROS, SUN | {"axes": axes})


@pytest.mark.parametrize(
    "content",
    [
        sbdb_csv(),
        sbdb_json(),
        sbdb_csv([k for k in FIELDS if k not in ("pdes", "name", "a", "ma")]),
    ],
    ids=["csv", "json", "csv of q and tp"],
)
def test_the_database_is_searched_by_name_number_and_designation(tmp_path, content):
    path = written(tmp_path, content)
    spellings = [
        ["Eros", 433, "433 Eros", "(433) EROS", "A898 PA", "433 Eros (A898 PA)", "Éros"],
        [2008, "Konstitutsiya"],
        ["2688"],
        ["2008 EV5", "2008ev5"],
        ["1P", "1P/Halley"],
        ["Borisov", "C/2019 Q4", "2019 Q4"],
    ]
    for index, names in enumerate(spellings):
        first, *others = (pddp.read_object(path, name) for name in names)
        assert others == [first] * len(others)
        assert_on_conic(to(first).arrival, conic(index))
    with pytest.raises(pddp.InputError, match=r"could be '2688 Halley.*' or '1P/Halley'"):
        pddp.read_object(path, "Halley")
    with pytest.raises(pddp.InputError, match=r"'Eross'; did you mean '433 Eros"):
        pddp.read_object(path, "Eross")
    with pytest.raises(pddp.InputError, match="number or designation '43'"):
        pddp.read_object(path, 43)
    with pytest.raises(pddp.InputError, match="several objects"):
        pddp.read_object(path)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: ("\ufeff" + text.replace("\n", "  \r\n") + "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: "Near-Earth objects\n\n" + text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("epoch", "epoch.mjd").replace("2461000.5", "61000"),
        lambda text: text.replace("epoch", "epoch_cal").replace("2461000.5", "2025-11-21.0"),
    ],
)
def test_a_resaved_catalogue_gives_the_same_object(tmp_path, resave):
    clean = to({"file": written(tmp_path, sbdb_csv()), "name": 433})
    again = to({"kind": "object", "file": written(tmp_path, resave(sbdb_csv())), "name": 433})
    assert again.to_dict() == clean.to_dict()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sbdb_csv([key for key in FIELDS if key not in ("ma", "tp")]), "it has no ma"),
        (sbdb_csv().replace("2461000.5", "2.46E+06"), "has been rounded"),
        (sbdb_csv()[:130], "cut short"),
        (sbdb_json()[:300], "cut short"),
        ('{"moreInfo": "sbdb.html", "message": "specified object was not found"}', "not found"),
        ("a,b\n1,2\n", "not JPL's small-body database"),
    ],
)
def test_a_damaged_catalogue_names_its_fault(tmp_path, content, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.read_object(written(tmp_path, content), "Eros")


def test_one_object_of_the_database_needs_no_name_and_warns_if_it_is_rounded(tmp_path):
    def answer(row):
        elements = [{"name": k, "value": v} for k, v in zip(FIELDS[4:], row[4:], strict=True)]
        body = {"fullname": "433 Eros (A898 PA)", "des": "433", "spkid": "20000433"}
        return json.dumps({"object": body, "orbit": {"epoch": row[3], "elements": elements}})

    row = full_row(*ROWS[0])
    assert_on_conic(to({"file": written(tmp_path, answer(row))}).arrival, conic(0))
    with pytest.warns(UserWarning, match="full precision"):
        pddp.read_object(written(tmp_path, answer([*row[:7], "10.8", "304", "179", *row[10:]])))


MPC = (
    "MINOR PLANET CENTER ORBIT DATABASE\n\nDes'n     H     G   Epoch     M\n" + "-" * 160 + "\n"
    "00433   10.38  0.15 K25BL 310.55432  178.92975  304.27010   10.82847  0.2228359  0.55977529"
    "   1.4581209  0 E2025-A01 15000  58 1893-2025 0.60 M-v 3Ek MPCLINUX   1804    (433) Eros"
    "               20250101\n\n"
    "K08E05V 20.0   0.15 K25BL 200.12500  178.92975  304.27010   10.82847  0.0831000  1.05000000"
    "   0.9581000  0 E2025-A01   500   4 2008-2025 0.40 M-v 3Ek MPCLINUX   8802          2008 EV5"
    "           20250101\n"
    "0002I         2025 11 21.0000  2.005277  3.356100  178.9298  304.2701   10.8285  20260301"
    "  11.0  4.0  2I/Borisov                                               MPEC 2020-A01\n"
)


def test_one_line_orbits_of_minor_planets_and_comets(tmp_path):
    path = written(tmp_path, gzip.compress(MPC.encode()), "MPCORB.DAT.gz")
    comet = [2.005277 * AU_KM, 3.3561, *conic(0)[2:5], 0, EPOCH_ET, GM_SUN]
    # The angles have five decimals, or four for a comet.
    for names, elements, within_km in [
        (["Eros", 433, "00433"], conic(0), 50),
        (["2008 EV5", "K08E05V"], conic(3), 50),
        (["2I", "Borisov"], comet, 5000),
    ]:
        first, *others = (pddp.read_object(path, name) for name in names)
        assert others == [first] * len(others)
        assert_on_conic(to(first).arrival, elements, within_km=within_km)
    with pytest.raises(pddp.InputError, match="columns have shifted"):
        pddp.read_object(written(tmp_path, MPC.replace("  178.92975", " 178.92975")), 433)


def horizons_elements(days, is_csv):
    """Eros in Horizons' layout, in au and days."""
    names = ["EC", "QR", "IN", "OM", "W ", "Tp", "N ", "MA", "TA", "A ", "AD", "PR"]
    q_km, e, *angles, mean, _, _ = conic(0)
    a_km, rows = q_km / (1 - e), []
    for day in days:
        et_s, motion = MIDNIGHT_ET + 86400 * day, mean_motion(a_km)
        turned = np.degrees(
            [*angles, motion * 86400, (mean + motion * (et_s - EPOCH_ET)) % math.tau]
        )
        values = [e, q_km / AU_KM, *turned[:3], 2461088.8, *turned[3:], 1, a_km / AU_KM, 1.8, 643]
        date = [f"{2461406.5 + day:.9f}", f"A.D. {spiceypy.etcal(et_s).replace(' ', '-', 2)}0"]
        if is_csv:
            rows.append(", ".join([*date, *(f"{value: .15E}" for value in values), ""]))
        else:
            cells = [f"{name}={value: .15E}" for name, value in zip(names, values, strict=True)]
            rows += [" = ".join(date), *(" " + " ".join(cells[i : i + 3]) for i in (0, 3, 6, 9))]
    legend = ", ".join(["JDTDB", "Calendar Date (TDB)", *names, ""])
    changes = {
        "Venus (299)": "433 Eros (A898 PA)",
        "Solar System Barycenter (0)": "Sun (10)",
        "KM-S": "AU-D, deg, Julian Day Number (Tp)",
        "cartesian states": "osculating elements",
        "JDTDB\n   X     Y     Z\n   VX    VY    VZ": legend
        if is_csv
        else "JDTDB\n " + " ".join(names),
    }
    header = (JPL / "venus.txt").read_text().partition("$$SOE")[0]
    for old, new in changes.items():
        header = header.replace(old, new)
    return "\n".join([f"{header}$$SOE", *rows, "$$EOE"])


@pytest.mark.parametrize(
    ("days", "is_csv"), [([-400], False), ([-400, 0, 400], True), (range(650, 750, 7), False)]
)
def test_a_horizons_table_of_elements_is_followed_or_else_coasted_from(tmp_path, days, is_csv):
    path = written(tmp_path, horizons_elements(days, is_csv))
    transfer = to({"file": path, "name": "Eros"})
    assert_on_conic(transfer.arrival, conic(0))
    assert pddp.Transfer.from_dict(transfer.to_dict()).arrival == transfer.arrival


def test_a_result_opens_and_sweeps_without_its_catalogue(tmp_path):
    path = written(tmp_path, sbdb_csv(), "sbdb.csv")
    typed = to(EROS, duration_days=900, epoch="2029-06-01").replace(thrust_n=0.4).to_dict()
    typed["transfer"]["arrival"] = {"file": "sbdb.csv", "name": "Eros", "v_inf_km_s": 0.1}
    transfer = pddp.Transfer.from_dict(typed, folder=tmp_path)
    path.unlink()
    solution = pddp.solve(pickle.loads(pickle.dumps(transfer)), workers=1)
    solution.save(tmp_path / "out")
    again = pddp.load_result(tmp_path / "out")
    assert again.converged and again.final_mass_kg == pytest.approx(solution.final_mass_kg)
    expected = spiceypy.conics(conic(0), ephemeris_time("2029-06-01") + 900 * 86400)
    assert again.state(900.0)[:3] == pytest.approx(expected[:3], abs=50)
    study = pddp.sweep(again.transfer, {"arrival.mean_anomaly_deg": [310.55432, 311]}, workers=1)
    assert study.final_mass_kg[0] == pytest.approx(solution.final_mass_kg, abs=0.01)


def test_a_sweep_does_not_confuse_an_orbit_with_the_unused_elements_of_an_object():
    station = {"kind": "object", "state": [42164, 0, 0, 0, 3.0747, 0], "at_days": 0}
    transfer = about_the_earth({"kind": "elements", "a_km": 30_000, "e": 0.1}, station)
    assert [find_key(transfer, key).label for key in ("e", "i_deg")] == [
        "departure.e",
        "departure.i_deg",
    ]


def test_an_encounter_takes_the_name_of_its_target(tmp_path):
    target = {"file": written(tmp_path, sbdb_csv()), "name": "2008 ev5"}
    transfer = to(EROS, encounters=[{"kind": "rendezvous", "target": target}])
    assert encounter_labels(transfer) == ["2008 EV5 rendezvous"]


def with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


TLE = [
    with_checksum("1 90001U 26001A   26365.50000000  .00000000  00000-0  10000-4 0  999"),
    with_checksum("2 90001  27.0000 100.0000 7000000 178.0000  10.0000  2.30000000   10"),
]
OTHER_TLE = [with_checksum(line[:-1].replace("90001", "90002")) for line in TLE]


def about_the_earth(departure, arrival=(42164, 0, 0, 0, 3.0747, 0), **more):
    return pddp.Transfer(
        dynamics=EARTH,
        spacecraft=CRAFT,
        departure=departure,
        arrival=arrival,
        duration_days=3,
        **more,
    )


def test_two_line_elements_agree_with_astropy_at_the_dates_of_the_flight(tmp_path):
    from astropy import units as u
    from astropy.coordinates import GCRS, TEME, CartesianDifferential, CartesianRepresentation
    from astropy.time import Time
    from astropy.utils import iers
    from sgp4.api import Satrec

    path = written(tmp_path, "\r\n".join(["0 TUG 1  ", *TLE, "", *OTHER_TLE]))
    transfer = about_the_earth({"file": path, "name": "tug 1"}, {"file": path, "name": 90002})
    assert transfer.epoch == "2026-12-31T12:00:00"
    later = transfer.replace(epoch="2027-01-01T12:00:00")
    for state, days in ((transfer.departure, 0), (transfer.arrival, 3), (later.departure, 1)):
        when = Time(2461406.0 + days, format="jd")
        _, r, v = Satrec.twoline2rv(*TLE).sgp4(when.jd1, when.jd2)
        place = CartesianRepresentation(
            r * u.km, differentials=CartesianDifferential(v * u.km / u.s)
        )
        with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
            expected = TEME(place, obstime=when).transform_to(GCRS(obstime=when))
        assert state[:3] == pytest.approx(expected.cartesian.xyz.to_value("km"), abs=0.002)
        assert state[3:] == pytest.approx(expected.velocity.d_xyz.to_value("km/s"), abs=1e-6)
    assert pddp.Transfer.from_dict(later.to_dict()).departure == later.departure
    with pytest.raises(pddp.InputError, match="line 2 of its tle fails its checksum"):
        about_the_earth({"kind": "object", "tle": [TLE[0], TLE[1].replace("27.0", "28.0")]})


@pytest.mark.parametrize(
    "model", [{"model": "ephemeris"}, {"model": "cr3bp", "system": "earth-moon"}]
)
def test_a_satellite_is_at_the_same_place_in_every_model(model):
    satellite = {"kind": "object", "tle": TLE}
    plain = about_the_earth(satellite, satellite)
    other = plain.replace(dynamics=model)
    state = np.array(other.departure) / state_unit(other.dynamics)
    (placed,) = other.dynamics.frame().to_j2000(
        [ephemeris_time(other.epoch)], state, other.dynamics.sky()
    )
    assert placed == pytest.approx(plain.departure, abs=1e-5)


OPM = """CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2026-11-06T09:00:00
ORIGINATOR = TEST
OBJECT_NAME = TUG 1
OBJECT_ID = 2026-001A
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = TAI
EPOCH = 2026-365T12:00:37
X = 6700.0 [km]
Y = 1200.0 [km]
Z = -700.0 [km]
X_DOT = -0.9 [km/s]
Y_DOT = 8.7 [km/s]
Z_DOT = -4.2 [km/s]
"""


@pytest.mark.parametrize("form", ["kvn", "xml"])
def test_an_opm_gives_the_state_and_the_epoch(tmp_path, form):
    import ccsds_ndm

    path = written(tmp_path, ccsds_ndm.Opm.from_str(OPM).to_str("xml") if form == "xml" else OPM)
    transfer, state = about_the_earth({"file": path}), [6700, 1200, -700, -0.9, 8.7, -4.2]
    assert transfer.epoch == "2026-12-31T12:00:00"
    assert transfer.departure == pytest.approx(state, abs=1e-8)
    later = transfer.replace(epoch="2026-12-31T13:00:00").departure
    assert later == pytest.approx(spiceypy.prop2b(GM_EARTH, state, 3600), abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("EME2000", "ITRF2000", "REF_FRAME is 'ITRF2000'"), ("[km]", "[m]", "no valid OPM.*km")],
)
def test_an_opm_in_another_frame_or_unit_is_refused(tmp_path, old, new, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.read_object(written(tmp_path, OPM.replace(old, new)))
