"""Named orbits in the real sky, against coasts by SciPy and SPICE."""

import json
import pickle

import numpy as np
import pytest
import spiceypy
from cases import example
from matplotlib.figure import Figure
from numpy.linalg import norm
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from spice_oracle import ET_2027, GM_KM3_S2, geocentric, loaded

import pddp_toolkit as pddp
from pddp_toolkit._families import ballistic_orbits, lap_stacks
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._problem.scenario.restated_plugins import result_scenario

NRHO = {"kind": "periodic_orbit", "name": "9:2 NRHO"}
DRO = {"kind": "periodic_orbit", "family": "DRO", "amplitude_km": 70_000}
HALO = {"kind": "periodic_orbit", "family": "L2 halo south", "amplitude_km": 30_000}
EARTH_MOON = {"model": "cr3bp", "system": "earth-moon"}


def leaving(orbit, **changes):
    given = {"dynamics": {"model": "ephemeris"}, "epoch": "2027-01-01", "duration_days": 12}
    given |= {"departure": orbit, "arrival": [3e5, 0, 0, 0, 1, 0]}
    return pddp.Transfer(spacecraft=pddp.Spacecraft(1000, 1, 2500), **given | changes)


def departure_at(transfer, phase, day=0.0):
    return transfer.ends[0].states({"phase": np.array([phase])}, np.array([day]))[0]


def coasted(state, et, days):
    """The states of a coast at each step, and its distances from the Moon."""
    times = np.linspace(*sorted([0, 86400 * days]), 8 + int(8 * abs(days)))
    with loaded():
        places = make_interp_spline(
            times, np.hstack([geocentric(b, et + times) for b in ("moon", "sun")]), 5
        )

    def rates(t, y):
        pull = -GM_KM3_S2["earth"] * y[:3] / norm(y[:3]) ** 3
        for body, place in zip(("moon", "sun"), places(t).reshape(2, 3), strict=True):
            apart = place - y[:3]
            pull += GM_KM3_S2[body] * (apart / norm(apart) ** 3 - place / norm(place) ** 3)
        return [*y[3:], *pull]

    path = solve_ivp(rates, (0, 86400 * days), state, "DOP853", rtol=1e-12, atol=1e-12)
    return path.y.T, norm(path.y[:3].T - places(path.t)[:, :3], axis=1)


@pytest.mark.parametrize(
    ("orbit", "days", "least_km", "greatest_km"),
    [(NRHO, 90, 2500, 75_000), (DRO, 200, 55_000, 115_000), (HALO, 35, 35_000, 95_000)],
    ids=["nrho", "dro", "halo"],
)
def test_an_end_stays_on_its_orbit_before_and_after(orbit, days, least_km, greatest_km):
    transfer, rng = leaving(orbit), np.random.default_rng(days)
    for sense in (1, -1):
        _, distances_km = coasted(departure_at(transfer, rng.random()), ET_2027, sense * days)
        assert least_km < distances_km.min() and distances_km.max() < greatest_km


@pytest.mark.parametrize(
    ("system", "family", "amplitude_km"),
    [
        ("earth-moon", "L1 Lyapunov", 30_000),
        ("earth-moon", "L2 vertical", 30_000),
        ("earth-moon", "DRO", 20_000),
        pytest.param("sun-earth", "L2 halo north", 400_000, marks=pytest.mark.slow),
        pytest.param("sun-earth", "DRO", 2_000_000, marks=pytest.mark.slow),
    ],
)
def test_the_phase_grows_evenly_along_a_coast_near_the_periodic_orbit(system, family, amplitude_km):
    orbit = {"kind": "periodic_orbit", "family": family, "amplitude_km": amplitude_km}
    transfer = leaving(orbit | {"system": system})
    periodic, phase = pddp.named_orbit(system, family, amplitude_km=amplitude_km), 0.37
    start = departure_at(transfer, phase)
    end = coasted(start, ET_2027, 0.4 * periodic.period_days)[0][-1]
    later = departure_at(transfer, phase + 0.4, 0.4 * periodic.period_days)
    assert norm((later - end)[:3]) < 2e-5 * amplitude_km
    frame = periodic._transfer.dynamics.frame()
    (mapped,) = frame.to_j2000([ET_2027], periodic.state(phase), pddp.astro.Ephemerides())
    assert norm((mapped - start)[:3]) < 0.4 * amplitude_km


def test_the_phase_of_the_perilune_is_the_true_perilune_on_any_date():
    transfer = leaving(NRHO, epoch=["2027-01-01", "2027-01-21"])
    for day in np.random.default_rng(0).uniform(0, 20, 8):
        with loaded():
            moon = spiceypy.spkezr("moon", ET_2027 + 86400 * day, "J2000", "NONE", "earth")[0]
        position, velocity = np.split(departure_at(transfer, 0.5, day) - moon, 2)
        assert 3000 < norm(position) < 3700
        assert abs(position @ velocity / (velocity @ velocity)) < 10


def test_an_orbit_obeys_the_forces_and_any_centre():
    pressure = [{"kind": "radiation_pressure", "area_m2": 200, "shadows": []}]
    about_moon = {"model": "ephemeris", "centre": "moon"}
    pushed = leaving(HALO, forces=pressure, dynamics=about_moon, arrival=[5e4, 0, 0, 0, 0.3, 0])
    with loaded():
        moon = [
            spiceypy.spkezr("moon", ET_2027 + s, "J2000", "NONE", "earth")[0] for s in (0, 43200)
        ]
        to_sun = geocentric("sun", ET_2027 + 21600)
    period_days = pddp.named_orbit("earth-moon", HALO["family"], amplitude_km=3e4).period_days
    start, end = moon + np.array([departure_at(pushed, 0.2 + d / period_days, d) for d in (0, 0.5)])
    drift_km = (end - coasted(start, ET_2027, 0.5)[0][-1])[:3]
    # Sunlight gives 4.7e-6 N/m² in January, and the default reflectivity is between 1 and 2.
    assert 1 < -drift_km @ to_sun / norm(to_sun) / (0.5 * 4.7e-9 * 0.2 * 43200**2) * 1.02 < 2


@pytest.fixture(scope="module")
def solution():
    transfer = leaving(NRHO, arrival=DRO)
    return pddp.solve(transfer.replace(effort="quick"), workers=1)


def test_a_cold_search_begins_in_the_three_body_problem(solution):
    simple = pddp.solve(solution.transfer.replace(dynamics=EARTH_MOON), workers=1)
    (step,) = (step for step in solution.plan if step.name == "routes of the simpler model")
    assert solution.converged and step.outcome == "ran"
    assert 1000 - step.final_mass_kg == pytest.approx(simple.propellant_kg, rel=0.15)


def test_a_result_reopens_with_its_own_ends(solution, tmp_path, monkeypatch):
    (tmp_path / "result.json").write_text(json.dumps(solution._file_content()))
    monkeypatch.setattr(ballistic_orbits, "_KNOWN", {})
    # A later release may correct the orbits in another way.
    monkeypatch.setattr(lap_stacks, "STABLE_LAPS", 1.0)
    again = pddp.load_result(tmp_path)
    assert again.converged and again.transfer.to_dict() == solution.transfer.to_dict()
    assert again.transfer.departure == solution.transfer.departure
    assert again.transfer.arrival == solution.transfer.arrival
    assert pddp.load_result(tmp_path, transfer=solution.transfer).converged
    assert pickle.loads(pickle.dumps(again)).final_mass_kg == again.final_mass_kg


@pytest.mark.slow
def test_stored_tracks_give_way_at_another_date_or_under_other_forces(solution):
    again = pddp.Transfer.from_dict(solution._file_content()["scenario"])
    jupiter = [{"kind": "third_body", "body": "jupiter"}]
    for change in ({"duration_days": 40}, {"epoch": "2027-03-01"}, {"forces": jupiter}):
        assert again.replace(**change).arrival == solution.transfer.replace(**change).arrival


@pytest.mark.slow
def test_a_least_time_below_its_bound_ends_on_the_same_orbits(solution):
    bounded = solution.transfer.replace(objective="time", duration_days=[12, 15])
    slowed = pddp.solve(bounded, workers=1)
    assert slowed.converged and slowed.duration_days == pytest.approx(12)
    assert slowed.propellant_kg == pytest.approx(solution.propellant_kg, rel=0.05)


def test_an_export_obeys_the_real_forces_between_burns(solution, tmp_path):
    pddp.write_spk(solution, tmp_path / "flight.bsp")
    coasts = np.reshape([0, *np.ravel(solution.thrust_arcs_days), 12], (-1, 2))
    first, last = coasts[np.diff(coasts).argmax()] + [0.01, -0.01]
    with loaded(tmp_path / "flight.bsp"):
        start, end = (
            spiceypy.spkezr("-999", ET_2027 + 86400 * day, "J2000", "NONE", "earth")[0]
            for day in (first, last)
        )
    assert last - first > 1
    assert norm((coasted(start, ET_2027 + 86400 * first, last - first)[0][-1] - end)[:3]) < 0.01


def test_plots_show_a_flight_on_rotating_and_on_inertial_axes(solution):
    def departure_in(flight, frame):
        ax = pddp.plots.trajectory(flight, Figure().add_subplot(), frame=frame)
        return {
            line.get_label(): line.get_xydata()[0] for line in ax.lines if len(line.get_xdata())
        }

    start = solution.state([0.0])[0, :3]
    with loaded():
        moon = spiceypy.spkezr("moon", ET_2027, "J2000", "NONE", "earth")[0]
    turned = spiceypy.twovec(moon[:3], 1, moon[3:], 2) @ start / norm(moon[:3]) - [0.01215058, 0, 0]
    assert departure_in(solution, "rotating")["departure"] == pytest.approx(turned[:2], abs=1e-7)
    assert departure_in(solution, "inertial")["departure"] == pytest.approx(start[:2])
    simple = pddp.solve(example("dro_1rev"), workers=1)
    angle = simple.duration_days * 86400 / simple.transfer.dynamics.time_s
    x, y = departure_in(simple, "inertial")["arrival"]
    assert x + 1j * y == pytest.approx(complex(*simple.transfer.arrival[:2]) * np.exp(1j * angle))
    with pytest.raises(pddp.InputError, match="rotating axes need"):
        departure_in(simple, "sun-earth")


def test_carry_over_gives_these_ends():
    simple = leaving(NRHO | {"phase": 0.2}, dynamics=EARTH_MOON, arrival=DRO, epoch=None)
    real = pddp.carry_over(simple, "ephemeris", "2027-01-01")
    assert real.to_dict() == leaving(NRHO | {"phase": 0.2}, arrival=DRO, name=real.name).to_dict()
    own_units = {"model": "cr3bp", "mu": 0.01215, "length_km": 385_000, "time_s": 376_000}
    state = {"kind": "periodic_orbit", "state": [0.8057, 0, 0, 0, 0.5194, 0]}
    real = pddp.carry_over(
        simple.replace(dynamics=own_units, departure=state), "ephemeris", "2027-01-01"
    )
    assert coasted(real.departure, ET_2027, 60)[1].max() < 115_000


def test_an_orbit_on_its_own_is_one_coast_that_can_be_exported(tmp_path, capsys):
    arguments = ["9:2 NRHO", "--epoch", "2027-01-01", "--days", "200", "--out", str(tmp_path)]
    assert main(["orbit", *arguments]) == 0 and "converged" in capsys.readouterr().out
    orbit = pddp.load_result(tmp_path)
    assert orbit.converged and orbit.propellant_kg == 0
    start, end = orbit.state([170.0, 190.0])
    states, distances_km = coasted(start, ET_2027 + 86400 * 170, 20)
    assert norm((states[-1] - end)[:3]) < 0.01 and 2500 < distances_km.min() < 4000


@pytest.mark.parametrize(
    ("orbit", "changes", "message"),
    [
        (NRHO, {"epoch": None}, "needs a departure date"),
        (NRHO | {"system": "earth-mon"}, {}, "system.*earth-moon"),
        (NRHO, {"dynamics": {"model": "ephemeris", "third_bodies": ["sun"]}}, "needs moon among"),
        (NRHO, {"epoch": "2000-01-08"}, "kernels must cover two of its periods"),
        (NRHO | {"tracks": {"tables": 1}}, {}, "tracks are damaged"),
        (DRO | {"system": "sun-earth"}, {"dynamics": EARTH_MOON, "arrival": DRO}, "system differs"),
        (DRO | {"amplitude_km": 20_000}, {"epoch": ["2027-01-01", "2037-01-01"]}, "dates span"),
    ],
)
def test_bad_input_names_its_cause(orbit, changes, message):
    with pytest.raises(pddp.InputError, match=message):
        leaving(orbit, **changes)


@pytest.mark.parametrize("model", [EARTH_MOON, {"model": "ephemeris"}])
def test_one_phase_of_an_orbit_can_be_met_and_written_but_allows_no_stay(model, tmp_path):
    meeting = {"kind": "rendezvous", "target": DRO | {"phase": 0.3}, "days": 6}
    transfer = leaving(DRO, dynamics=model, arrival=DRO, encounters=[meeting])
    (tmp_path / "case.toml").write_text(transfer.to_toml())
    assert pddp.load(tmp_path / "case.toml").to_dict() == transfer.to_dict()
    with pytest.raises(pddp.InputError, match="a stay cannot follow it"):
        transfer.replace(encounters=[meeting | {"stay_days": 2}])


def test_a_result_keeps_the_track_of_an_orbit_that_it_meets():
    meeting = {"kind": "rendezvous", "target": DRO | {"phase": 0.3}, "days": 6}
    transfer = leaving(DRO, dynamics={"model": "ephemeris"}, arrival=DRO, encounters=[meeting])
    stored = result_scenario(transfer)
    reopened = pddp.Transfer.from_dict(stored)
    assert stored["encounters"][0]["target"]["tracks"]
    assert result_scenario(reopened) == stored
