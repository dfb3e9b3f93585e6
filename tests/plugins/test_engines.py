"""The shipped engines, and the keys that every engine has."""

import json
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import sympy
from cases import example, geostationary_raise, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.polynomial.polynomial import polyval
from scipy.integrate import solve_ivp
from spice_oracle import loaded, occultations

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import OUTPUT_FLOW, OUTPUT_THRUST
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME

AU_KM = 149597870.7
ARRAY = example("bennu_earth").to_dict()["engine"]


def array_output(distance_km, engine=ARRAY):
    """Thrust in N and flow in kg/s at full throttle, written apart from the plugin."""
    least, greatest = engine["power_range_kw"]
    power_kw = min(engine["power_kw"] * (AU_KM / distance_km) ** 2, engine["thrusters"] * greatest)
    count = np.ceil(power_kw / greatest - 1e-12)
    if count > 1 and power_kw / count < least:
        count, power_kw = count - 1, (count - 1) * greatest
    running = engine["duty_cycle"] * count * (power_kw / count >= least)
    each = (polyval(power_kw / count, engine[key]) for key in ("thrust_mn", "flow_mg_s"))
    return running * np.multiply([1e-3, 1e-6], list(each))


def fly(solution, output):
    """SciPy's flight of the throttle and direction; returns the state, the mass and the Δv."""
    gm = solution.transfer.dynamics.gm_km3_s2

    def rates(t_s, y):
        distance_km, control = np.linalg.norm(y[:3]), solution.control(t_s / 86400)
        thrust_n, flow_kg_s = output(distance_km)
        push, throttle = thrust_n / y[6] * control, np.linalg.norm(control)
        gravity = -gm * y[:3] / distance_km**3
        return [*y[3:6], *(gravity + 1e-3 * push), -flow_kg_s * throttle, np.linalg.norm(push)]

    y = [*solution.state(0.0), solution.transfer.spacecraft.mass_kg, 0.0]
    edges = np.unique([0, *solution.thrust_arcs_days.ravel(), solution.duration_days])
    for span in pairwise(86400 * edges):
        y = solve_ivp(rates, span, y, "DOP853", rtol=1e-11, atol=1e-10).y[:, -1]
    return y


def assert_flies(solution, output):
    assert solution.converged
    end, wanted = fly(solution, output), solution.state(solution.duration_days)
    for part in (slice(0, 3), slice(3, 6)):
        assert np.linalg.norm(end[part] - wanted[part]) < 1e-6 * np.linalg.norm(wanted[part])
    assert end[6] == pytest.approx(solution.final_mass_kg, rel=1e-7)
    assert end[7] == pytest.approx(solution.delta_v_m_s, rel=1e-5)


def everywhere(solution):
    return solution.sample(np.linspace(0, solution.duration_days, 4001))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.3, 6), st.sampled_from([0.525, 1.5]))
def test_the_array_feeds_as_few_thrusters_as_can_take_its_power(distance_au, least_kw):
    engine = ARRAY | {"power_range_kw": [least_kw, 2.6]}
    problem = problem_of_array(least_kw)
    point = problem.model.point_at([distance_au * AU_KM, 0, 0, 0, 20, 0])
    (values,) = evaluate_outputs(problem, problem.params(), [0.1], point).values
    thrust_n, exhaust_m_s, _ = problem.model.rating
    found = thrust_n * values[OUTPUT_THRUST], thrust_n / exhaust_m_s * values[OUTPUT_FLOW]
    assert found == pytest.approx(array_output(distance_au * AU_KM, engine), rel=1e-9)


@cache
def problem_of_array(least_kw):
    transfer = example("bennu_earth").replace(arrival=example("bennu_earth").arrival)
    return scaled_problem(transfer.replace(engine=ARRAY | {"power_range_kw": [least_kw, 2.6]}))


def test_the_return_from_bennu_beats_its_published_mass_and_coasts_at_the_end():
    solution = solved("bennu_earth")
    assert solution.final_mass_kg > 2176.36
    assert solution.thrust_arcs_days.max() <= solution.duration_days - 90 + 1e-9
    assert_flies(solution, array_output)


def test_a_flight_through_the_power_limits_flies_on_the_sharp_ones():
    engine = ARRAY | {"power_kw": 4.2, "coast_last_days": 10}
    transfer = example("earth_mars").replace(spacecraft={"mass_kg": 200}, engine=engine)
    solution = pddp.solve(transfer, effort="quick")
    at = everywhere(solution)
    burning = at.power_kw[at.throttle > 0.999]
    assert burning.min() < 2.6 < burning.max()
    assert_flies(solution, lambda distance_km: array_output(distance_km, engine))
    on = at.available_thrust_n > 0
    outputs = np.array([array_output(r, engine) for r in np.linalg.norm(at.state[on, :3], axis=1)])
    assert at.thrust_n[on] == pytest.approx(outputs[:, 0] * at.throttle[on])
    assert at.isp_s[on] == pytest.approx(outputs[:, 0] / outputs[:, 1] / 9.80665)


def sail_output(distance_km):
    return 500 * 0.31118976e-3 * (AU_KM / distance_km) ** 2, 0.0


def test_the_sail_is_as_fast_as_the_published_one_and_keeps_its_mass():
    solution = solved("sail")
    time_unit_days = (AU_KM**3 / solution.transfer.dynamics.gm_km3_s2) ** 0.5 / 86400
    assert 7.75 < solution.duration_days / time_unit_days < 7.758654
    assert (solution.final_mass_kg, solution.propellant_kg) == (500, 0)
    at = everywhere(solution)
    cosines = np.vecdot(at.direction, at.state[:, :3]) / np.linalg.norm(at.state[:, :3], axis=1)
    assert cosines.min() >= 0 and at.throttle == pytest.approx(cosines**2, abs=1e-3)
    assert_flies(solution, sail_output)


def test_with_time_to_spare_a_sail_is_furled_for_a_while():
    solution = pddp.solve(example("sail").replace(objective="fuel", duration_days=453))
    assert solution.duration_days == 453 and solution.switches >= 1
    assert_flies(solution, sail_output)


def test_the_sails_law_matches_a_scan_of_the_cone_angle():
    wanted = sympy.symbols("w:3")
    law = as_function(example("sail").engine.steer(wanted, CARTESIAN, TIME), [*wanted, *CARTESIAN])
    cones = np.linspace(-np.pi / 2, np.pi / 2, 200_001)
    for angle in np.linspace(-3.1, 3.1, 23):
        push = law(0.0, np.cos(angle), np.sin(angle), 0, 1, 0, 0, 0, 1, 0, 1)
        best = cones[(np.cos(cones) ** 2 * np.cos(cones - angle)).argmax()]
        normal = np.array([np.cos(best), np.sin(best), 0])
        assert push == pytest.approx(np.cos(best) ** 2 * normal, abs=3e-5)


def test_a_duty_cycle_is_a_weaker_engine():
    transfer = example("earth_mars")
    cycled = pddp.solve(transfer.replace(thrust_n=0.625, engine={"duty_cycle": 0.8}))
    assert cycled.final_mass_kg == pytest.approx(solved("earth_mars").final_mass_kg, abs=1e-4)


COASTS = {"coast_first_days": 5, "coast_last_days": 8, "coast_windows_days": [[150, 160]]}


def test_forced_coasts_hold_and_cost_fuel():
    solution = pddp.solve(example("earth_mars").replace(thrust_n=0.7, engine=COASTS))
    at = everywhere(solution)
    days, last = at.t_days, solution.duration_days - 8
    assert not at.throttle[(days < 5) | (days > last) | (abs(days - 155) < 5)].any()
    assert solution.thrust_arcs_days[[0, -1], [0, 1]] == pytest.approx([5, last])
    free = pddp.solve(solution.transfer.replace(engine=None))
    assert solution.final_mass_kg < free.final_mass_kg - 1
    assert_flies(solution, lambda _: (0.7, 0.7 / 2000 / 9.80665))


def test_the_fastest_flight_with_coasts_is_as_long_as_the_least_that_fuel_allows():
    transfer = example("earth_mars").replace(thrust_n=0.7, engine=COASTS)
    fastest = pddp.solve(transfer.replace(objective="time"))
    assert fastest.converged and len(fastest.thrust_arcs_days) == 2
    slower = pddp.solve(transfer.replace(duration_days=1.002 * fastest.duration_days))
    burning_days = np.diff(slower.thrust_arcs_days).sum()
    assert slower.converged and burning_days > 0.93 * (slower.duration_days - 23)


def test_the_thrust_keeps_its_angle_to_the_sun():
    solution = pddp.solve(example("earth_mars").replace(engine={"sun_angle_deg": [60, 120]}))
    at = everywhere(solution)
    cosines = -np.vecdot(at.direction, at.state[:, :3]) / np.linalg.norm(at.state[:, :3], axis=1)
    assert abs(cosines[at.throttle > 1e-6]).max() == pytest.approx(0.5, abs=1e-7)
    assert solution.final_mass_kg < solved("earth_mars").final_mass_kg - 0.1
    assert_flies(solution, lambda _: (0.5, 0.5 / 2000 / 9.80665))


@cache
def shadowed():
    """Its burn at apogee would fall in the Earth's shadow."""
    transfer = geostationary_raise().transfer.replace(
        departure=[-42164, 0, 0, 0, -3.07466, 0],
        arrival=[42300, 0, 10, 0, 3.06971, 0],
        epoch="2027-03-22",
        engine={"off_in_shadow": ["earth"]},
    )
    return pddp.solve(transfer)


def test_spice_finds_no_thrust_in_shadow(tmp_path):
    solution, path = shadowed(), tmp_path / "flight.bsp"
    pddp.write_spk(solution, path, naif_id=-7)
    start_et = pddp.astro.ephemeris_time(solution.departure_utc)
    with loaded(path):
        spans_et = occultations("ANY", "earth", -7, start_et, start_et + 43200 - 1e-3, 60.0)
    ((entry, leaving),) = (spans_et - start_et) / 86400
    assert not solution.sample(np.linspace(entry, leaving - 1e-7, 500)).throttle.any()
    assert 0 < solution.thrust_arcs_days[0, 0] - leaving < 2 / 86400
    assert_flies(solution, lambda _: (1.0, 1 / 2000 / 9.80665))


def test_a_flight_whose_engine_reads_the_real_sun_is_exported_at_no_other_date(tmp_path):
    with pytest.raises(pddp.InputError, match="holds at no other epoch"):
        pddp.write_oem(shadowed(), tmp_path / "flight.oem", "2027-06-22")


@pytest.mark.parametrize("name", ["bennu_earth", "sail", "shadowed"])
def test_a_result_is_stored_drawn_and_flown_by_pygmo(name, tmp_path):
    solution = shadowed() if name == "shadowed" else solved(name)
    solution.save(tmp_path)
    again = pddp.load_result(tmp_path)
    assert again.converged and again.delta_v_m_s == pytest.approx(solution.delta_v_m_s)
    stored = json.loads((tmp_path / "result.json").read_text())["scenario"]
    assert stored["engine"] == solution.transfer.to_dict()["engine"]
    rows = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    delta_v = np.trapezoid(rows["thrust_n"] / rows["mass_kg"], 86400 * rows["t_days"])
    assert delta_v == pytest.approx(solution.delta_v_m_s, rel=2e-3)
    ax = pddp.plots.thrust(solution, Figure().add_subplot())
    labels = set(ax.get_legend_handles_labels()[1])
    assert labels == {"used", "available"} | ({"shadow"} if name == "shadowed" else set())
    problem = pddp.make_problem(solution.transfer)
    udp = problem.extract(pddp.TransferProblem)
    x = udp.decision_vector(solution)
    assert problem.feasibility_x(x) and udp.solution(x).converged


@dataclass
class Throttled(pddp.Engine):
    """Half the thrust beyond a distance."""

    reach_au: float = pddp.setting("where it weakens", above=0)
    needs_sun = True

    def thrust(self, x, t):
        return 0.8 - 0.4 * pddp.Switch(1 - self.sunlight(x, t)[0] * self.reach_au**2)

    def flow(self, x, t):
        return self.thrust(x, t) / 20_000


def test_a_users_engine_is_a_few_lines():
    pddp.check_plugin(Throttled(1.3), example("earth_mars"))
    solution = pddp.solve(example("earth_mars").replace(engine=Throttled(1.3)))
    assert_flies(solution, lambda r: np.multiply(0.4 if r > 1.3 * AU_KM else 0.8, [1, 1 / 20_000]))


def test_the_check_finds_a_control_law_that_does_not_minimise_the_hamiltonian():
    class Bisecting(type(example("sail").engine)):
        def steer(self, wanted, x, t):
            light = self.sunlight(x, t)[1]
            normal = sympy.Matrix(wanted) + sympy.Matrix(light)
            return normal.dot(light) ** 2 * normal / normal.dot(normal) ** 1.5

    pddp.check_plugin(type(example("sail").engine)(0.3), example("sail"))
    with pytest.raises(pddp.InputError, match="does not minimise the Hamiltonian"):
        pddp.check_plugin(Bisecting(0.3), example("sail"))


SAIL = {"model": "sail", "characteristic_acceleration_mm_s2": 1}
BARE = {"spacecraft": {"mass_kg": 500}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (BARE, "spacecraft.thrust_n is missing"),
        ({"engine": SAIL}, "spacecraft.thrust_n is not read"),
        ({"engine": {"model": "sale"}}, "sail"),
        ({"engine": {"duty_cycle": 90}}, "at most 1"),
        ({"duty_cycle": 0.9}, r"\[engine\]"),
        ({"engine": {"coast_first_days": 200, "coast_last_days": 200}}, "no time for thrust"),
        ({"engine": {"coast_windows_days": [[5, 2]]}}, "empty window"),
        ({"engine": {"off_in_shadow": ["earth"]}}, "needs a model with a planet"),
        ({"engine": {"sun": "spice"}}, "nothing about this engine depends on the Sun"),
        ({"engine": {"sun_angle_deg": [120, 60]}}, "no room"),
        (BARE | {"engine": SAIL | {"sun_angle_deg": [0, 90]}}, "control law of its own"),
        (BARE | {"engine": ARRAY | {"power_range_kw": [3, 1]}}, "empty range"),
        (BARE | {"engine": ARRAY | {"thrust_mn": [5, -30]}}, "from the constant term up"),
        (BARE | {"engine": ARRAY | {"power_kw": 0.01}}, "no thrust at either end"),
        ({"engine": {"duty_cycle": 0.9}, "method": "published"}, r"no \[engine\]"),
    ],
)
def test_a_bad_engine_is_explained(changes, words):
    with pytest.raises(pddp.InputError, match=words):
        pddp.solve(example("earth_mars").replace(**changes))


def test_too_weak_an_array_is_told_by_what_factor():
    transfer = example("earth_mars").replace(spacecraft={"mass_kg": 700}, engine=ARRAY)
    solution = pddp.solve(transfer, effort="quick")
    assert solution.status == "infeasible" and "by a factor of about" in solution.message
