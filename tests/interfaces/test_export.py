import numpy as np
import pytest
import spiceypy
from astropy.time import Time, TimeDelta
from cases import geostationary_raise, solved, unstable_flight
from oem import OrbitEphemerisMessage
from spice_oracle import ET_2027, loaded, rotating_to_j2000

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._interfaces.output.interpolation_nodes import place_nodes

EPOCH = "2027-01-01T00:00:00"
DEPARTURE_ET = pddp.astro.ephemeris_time(EPOCH)
J2000 = Time(2451545.0, format="jd", scale="tdb")
METRE_KM = 1e-3


def awkward_days(solution, count):
    """Random times, the flight's ends, and times on both sides of each switch."""
    near_switches = np.add.outer(solution.thrust_arcs_days, np.array([-300, -7, 3, 60]) / 86400)
    anywhere = np.random.default_rng(0).uniform(0, solution.duration_days, count)
    days = np.append(near_switches, anywhere).clip(0, solution.duration_days)
    return np.unique([0, *days, solution.duration_days])


def expected_km(solution, t_days):
    positions, model = solution.sample(t_days).state[:, :3], solution.transfer.dynamics
    if not model.nondimensional:
        return positions @ spiceypy.pxform(model.axes or "J2000", "J2000", 0).T
    times = DEPARTURE_ET + 86400 * t_days
    return np.array([rotating_to_j2000(*at, model.mu) for at in zip(positions, times, strict=True)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    geostationary_raise().save(folder)
    return str(folder / "result.json")


@pytest.mark.parametrize(("name", "centre"), [("halo", "earth"), ("earth_mars", "sun")])
def test_spice_reads_the_spk_back_to_a_metre(name, centre, tmp_path):
    solution, path = solved(name), tmp_path / "craft.bsp"
    pddp.write_spk(solution, path, EPOCH, naif_id=-7)
    t_days = awkward_days(solution, 400)
    with loaded(path):
        found = spiceypy.spkpos("-7", DEPARTURE_ET + 86400 * t_days, "J2000", "NONE", centre)[0]
        assert np.linalg.norm(found - expected_km(solution, t_days), axis=1).max() < METRE_KM
    assert list(spiceypy.spkcov(str(path), -7)) == pytest.approx(
        [ET_2027, ET_2027 + 86400 * solution.duration_days], rel=0, abs=2e-3
    )


@pytest.mark.parametrize(("name", "centre"), [("halo", "EARTH"), ("earth_mars", "SUN")])
def test_oem_reads_the_message_back_to_a_metre(name, centre, tmp_path):
    solution = solved(name)
    pddp.write_oem(solution, tmp_path / "craft.oem", EPOCH)
    message = OrbitEphemerisMessage.open(tmp_path / "craft.oem")
    departure, t_days = J2000 + TimeDelta(DEPARTURE_ET, format="sec"), awkward_days(solution, 20)
    found = [message(departure + TimeDelta(day, format="jd")).position for day in t_days]
    with loaded():
        assert np.linalg.norm(found - expected_km(solution, t_days), axis=1).max() < METRE_KM

    starts_days = [(segment.metadata["START_TIME"] - departure).jd for segment in message]
    switches_days = [t for t in solution.thrust_arcs_days.flat if 0 < t < solution.duration_days]
    assert starts_days == pytest.approx([0, *switches_days], abs=1e-9)
    metadata = message.segments[0].metadata
    assert (metadata["CENTER_NAME"], metadata["REF_FRAME"]) == (
        centre,
        "GCRF" if centre == "EARTH" else "ICRF",
    )


@pytest.mark.parametrize(
    "options", [{"time_system": "tt"}, {"interpolation": "lagrange"}, {"gmat": True}]
)
def test_other_time_systems_and_lagrange_keep_the_metre(options, tmp_path):
    solution = solved("halo")
    pddp.write_oem(solution, tmp_path / "craft.oem", EPOCH, **options)
    message = OrbitEphemerisMessage.open(tmp_path / "craft.oem")
    departure, t_days = J2000 + TimeDelta(DEPARTURE_ET, format="sec"), awkward_days(solution, 20)
    found = [message(departure + TimeDelta(day, format="jd")).position for day in t_days[1:-1]]
    with loaded():
        assert np.linalg.norm(found - expected_km(solution, t_days[1:-1]), axis=1).max() < METRE_KM
    metadata = message.segments[0].metadata
    assert (metadata["TIME_SYSTEM"], metadata["INTERPOLATION"]) != ("TDB", "HERMITE")


def test_every_segment_has_more_states_than_its_degree(tmp_path):
    solution = pddp.solve(solved("dro_1rev").transfer.replace(thrust_n=2))
    pddp.write_oem(solution, tmp_path / "craft.oem", EPOCH)
    message = OrbitEphemerisMessage.open(tmp_path / "craft.oem")
    assert min(len(list(segment.states)) for segment in message) == 8


def test_a_flight_that_was_verified_stage_by_stage_is_exported_too(tmp_path):
    solution, path = unstable_flight(), tmp_path / "craft.bsp"
    pddp.write_spk(solution, path, EPOCH)
    t_days = awkward_days(solution, 400)
    with loaded(path):
        found = spiceypy.spkpos("-999", DEPARTURE_ET + 86400 * t_days, "J2000", "NONE", "earth")[0]
        assert np.linalg.norm(found - expected_km(solution, t_days), axis=1).max() < METRE_KM


def test_ecliptic_scenarios_are_turned_to_the_equator(tmp_path):
    solution = solved("earth_mars")
    pddp.write_spk(solution, tmp_path / "craft.bsp", EPOCH, axes="eclipj2000")
    with loaded(tmp_path / "craft.bsp"):
        state = spiceypy.spkezr("-999", DEPARTURE_ET, "ECLIPJ2000", "NONE", "sun")[0]
    np.testing.assert_allclose(state, solution.transfer.departure, rtol=0, atol=1e-4)
    with pytest.raises(pddp.InputError, match="fixes its own axes"):
        pddp.write_oem(solved("halo"), tmp_path / "craft.oem", EPOCH, axes="ECLIPJ2000")


def test_a_hostile_name_stays_text(tmp_path):
    name = "Öresund 月\nMETA_STOP\r\nCENTER_NAME = MARS ../$x$ " + "long " * 25
    solution = pddp.solve(geostationary_raise().transfer.replace(name=name, epoch=EPOCH))
    pddp.write_oem(solution, tmp_path / "craft.oem")
    pddp.write_spk(solution, tmp_path / "craft.bsp")
    metadata = OrbitEphemerisMessage.open(tmp_path / "craft.oem").segments[0].metadata
    assert metadata["OBJECT_NAME"].startswith("Oresund _ META_STOP CENTER_NAME = MARS ../$x$ long")
    assert metadata["CENTER_NAME"] == "EARTH"
    assert list(spiceypy.spkobj(str(tmp_path / "craft.bsp"))) == [-999]


def test_a_gap_in_the_path_does_not_keep_the_halving_going():
    def broken_line(times_us):
        return np.outer(times_us > 3.3e10, [50, 0, 0, 0, 0, 0])

    ((nodes, _),) = place_nodes(broken_line, [0, 10**11], [4])
    assert len(nodes) < 200


def test_the_command_writes_both_formats(saved, tmp_path):
    oem, spk = tmp_path / "new" / "craft.oem", tmp_path / "craft.bsp"
    assert main(["export", saved, "--epoch", EPOCH, "--oem", str(oem), "--spk", str(spk)]) == 0
    first = OrbitEphemerisMessage.open(oem).states[0]
    np.testing.assert_allclose(first.position, [0, 42164, 0], atol=1e-5)
    assert list(spiceypy.spkobj(str(spk))) == [-999]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--oem a.oem", "add --epoch"),
        ("--epoch 2027-01-01", "nothing to write"),
        ("--epoch 2027-01-01 --oem a --spk a", "named twice"),
        ("--epoch 2027-01-01 --oem RESULT", "named twice"),
        ("--epoch 2027-01-01 --oem .", "not a regular file"),
        ("--epoch 2027-01-01 --oem a --spk b --naif-id 399", "negative"),
        ("--epoch 2027-01-01 --oem a --gmat --time-system TDB", "GMAT reads only"),
        ("--epoch 2027-01-01 --oem a --interpolation spline", "HERMITE, LAGRANGE"),
        ("--epoch 2027-01-01 --spk a --gmat", "add --oem"),
        ("--epoch 2027-01-01 --oem a --axes galactic", "galactic"),
    ],
)
def test_the_command_refuses_bad_input_and_writes_nothing(
    saved, arguments, cause, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    words = [saved if word == "RESULT" else word for word in arguments.split()]
    assert main(["export", saved, *words]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("interpolation", ["HERMITE", "LAGRANGE"])
def test_arcs_that_are_refined_together_get_the_nodes_that_each_would_alone(interpolation):
    def circle(times_us):
        turning = np.exp(1e-9j * times_us)[:, None] * [1, -1j, 0]
        return 7000 * np.hstack([turning, 1e-3j * turning]).real

    edges, intervals = [0, 2 * 10**6, 9 * 10**9, 10**10, 4 * 10**10], [0, 3, 40, 5]
    together = place_nodes(circle, edges, intervals, interpolation)
    assert len(together[-1][0]) > 50
    for i, (nodes, states) in enumerate(together):
        ((alone, _),) = place_nodes(circle, edges[i : i + 2], [intervals[i]], interpolation)
        assert np.array_equal(nodes, alone)
        assert states == pytest.approx(circle(nodes))
