"""A free initial mass, impulsive burns, and limits on the propellant."""

import math
import pickle
import re
from functools import cache

import numpy as np
import pytest
import spiceypy
from design_derivatives import smooth_extremal
from scipy.optimize import minimize_scalar

import pddp_toolkit as pddp
from pddp_toolkit._flight.analysis.mass_costs import outer_cost
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import EXACT
from pddp_toolkit._solver.methods.mass_limits import failure_reason
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_steps import extremal_near
from pddp_toolkit._solver.parameters.soft_ends import softened

CURVE = [3000.0, -65.0, 0.35]
LAUNCH = {"payload_kg": CURVE, "c3_km2_s2": [0, 40]}
EARTH, MARS = ({"kind": "body", "body": name} for name in ("earth", "mars"))
ORBIT = {"kind": "orbit_insertion", "periapsis_km": 3800, "apoapsis_km": 40_000, "isp_s": 320}
MARS_GM, G0 = 42_828.37, 9.80665
CHANGES = {
    "launch": {},
    "capped": {"mass_kg": 2500},
    "tank": {"tank_kg": 300},
    "heaviest launch": {"objective": "initial_mass"},
    "time": {"objective": "time", "mass_kg": 2000},
    "time with a tank": {"objective": "time", "mass_kg": 2000, "tank_kg": 250},
    "insertion": {"arrival": MARS | ORBIT, "thrust_n": 0.25},
    "escape": {
        "launch": None,
        "mass_kg": 1500,
        "thrust_n": 0.1,
        "departure": EARTH | {"kind": "orbit_insertion", "periapsis_km": 6700, "isp_s": 450},
    },
    "stay": {
        "thrust_n": 0.15,
        "duration_days": 1000,
        "arrival": EARTH | {"v_inf_km_s": 4},
        "encounters": [ORBIT | {"target": MARS, "stay_days": [100, 500], "drop_kg": 200}],
    },
}
FIXED_ENDS = {
    "fuel": {},
    "heaviest": {"objective": "initial_mass"},
    "weakest": {"objective": "thrust"},
    "heaviest with a tank": {"objective": "initial_mass", "tank_kg": 450},
    "weakest with a dry mass": {"objective": "thrust", "dry_mass_kg": 570},
}


def slowly(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def to_mars(**changes):
    return pddp.Transfer(
        dynamics={"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"},
        spacecraft={"thrust_n": 0.4, "isp_s": 3000},
        launch=LAUNCH,
        departure=EARTH,
        arrival=MARS,
        duration_days=400,
        epoch="2026-10-01",
    ).replace(**changes)


def solve(transfer, **options):
    solution = pddp.solve(transfer, workers=1, effort="quick", **options)
    assert solution.converged, solution.message
    return solution


@cache
def solved(name):
    if name == "powered flyby":
        scenario = pddp.load("examples/earth_mars_jupiter.toml").to_dict()
        scenario["encounters"][0] |= {"kind": "powered_flyby", "isp_s": 20_000}
        return solve(pddp.Transfer.from_dict(scenario))
    if name in FIXED_ENDS:
        return solve(pddp.load("examples/earth_mars.toml").replace(**FIXED_ENDS[name]))
    return solve(to_mars(**CHANGES[name]))


def excess_velocity(solution, end=0):
    """From the flown state and the body's own, which a transfer without any excess gives."""
    body = to_mars(launch=None, mass_kg=1000, duration_days=solution.duration_days)
    return (
        solution.state(end * solution.duration_days)[3:] - (body.departure, body.arrival)[end][3:]
    )


@pytest.mark.slow
def test_the_launch_is_the_best_of_a_scan_over_c3():
    solution = solved("launch")

    def final_mass_kg(c3):
        fixed = {
            "mass_kg": np.polyval(CURVE[::-1], c3),
            "departure": EARTH | {"v_inf_km_s": c3**0.5},
        }
        return solve(to_mars(launch=None, **fixed), guess=solution).final_mass_kg

    best = minimize_scalar(lambda c3: -final_mass_kg(c3), bounds=(4.2, 8), options={"xatol": 0.02})
    c3 = np.sum(excess_velocity(solution) ** 2)
    assert solution.final_mass_kg == pytest.approx(-best.fun, abs=0.02)
    assert solution.launch.c3_km2_s2 == pytest.approx(c3) == pytest.approx(best.x, abs=0.05)
    assert solution.sample(0).mass_kg[0] == pytest.approx(np.polyval(CURVE[::-1], c3))
    assert solution.initial_mass_kg - solution.propellant_kg == pytest.approx(
        solution.final_mass_kg
    )


def test_a_further_limit_on_the_mass_is_met_at_the_corner_of_the_curve():
    solution = solved("capped")
    assert solution.initial_mass_kg == pytest.approx(2500)
    assert np.sum(excess_velocity(solution) ** 2) == pytest.approx(min(np.roots([0.35, -65, 500])))


def test_a_weak_engine_leaves_payload_unused():
    solution = solve(to_mars(payload_kg=[10_000, -100]))
    assert solution.initial_mass_kg < 0.7 * solution.launch.payload_kg
    assert solution.final_mass_kg > solved("launch").final_mass_kg


def test_the_declination_counts_from_the_equator_on_any_axes():
    masses_kg = []
    for axes in ("ECLIPJ2000", "J2000"):
        model = {"model": "two_body", "body": "sun", "axes": axes}
        solution = solve(to_mars(dynamics=model, declination_deg=15))
        still = to_mars(dynamics=model, launch=None, mass_kg=1000).departure
        heading = spiceypy.pxform(axes, "J2000", 0.0) @ (solution.state(0) - still)[3:]
        _, ascension, declination = np.degrees(spiceypy.recrad(heading))
        assert declination == pytest.approx(15) == solution.launch.declination_deg
        assert ascension == pytest.approx(solution.launch.right_ascension_deg)
        masses_kg.append(solution.final_mass_kg)
    assert masses_kg[0] == pytest.approx(masses_kg[1], abs=0.01)
    assert masses_kg[0] < solved("launch").final_mass_kg


def test_the_greatest_mass_and_the_least_thrust_need_all_of_the_time():
    heaviest, weakest = solved("heaviest"), solved("weakest")
    timed = heaviest.transfer.replace(objective="time", mass_kg=heaviest.initial_mass_kg)
    assert solve(timed).duration_days == pytest.approx(heaviest.duration_days, rel=1e-5)
    assert weakest.rated_thrust_n / 1000 == pytest.approx(0.5 / heaviest.initial_mass_kg, rel=1e-5)
    at = weakest.sample(weakest.step_times_days)
    assert at.thrust_n == pytest.approx(weakest.rated_thrust_n)
    flow_kg_s = weakest.rated_thrust_n / (2000 * G0)
    assert at.mass_kg == pytest.approx(1000 - flow_kg_s * 86400 * at.t_days)


@pytest.mark.parametrize("guess_kg", [50, 30_000])
def test_the_guess_of_the_greatest_mass_hardly_matters(guess_kg):
    solution = solve(solved("heaviest").transfer.replace(mass_kg=guess_kg))
    assert solution.initial_mass_kg == pytest.approx(solved("heaviest").initial_mass_kg, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "allowed_kg"),
    [
        ("tank", 300),
        slowly("time with a tank", 250),
        ("heaviest with a tank", 450),
        ("weakest with a dry mass", 430),
    ],
)
def test_a_limit_that_binds_is_met_with_the_least_fuel_for_its_figure(name, allowed_kg):
    solution = solved(name)
    assert 0.9995 * allowed_kg < solution.propellant_kg <= allowed_kg
    fixed = solution.transfer.replace(
        objective="fuel",
        tank_kg=None,
        dry_mass_kg=None,
        mass_kg=solution.initial_mass_kg,
        thrust_n=solution.rated_thrust_n,
        duration_days=solution.duration_days,
    )
    assert solve(fixed).propellant_kg == pytest.approx(solution.propellant_kg, rel=1e-3)


@pytest.mark.slow
def test_an_excess_speed_that_falls_to_zero_on_the_way_recovers():
    spacecraft = {"mass_kg": 1500, "thrust_n": 0.4, "isp_s": 3000, "tank_kg": 600}
    transfer = to_mars(
        launch=None, spacecraft=spacecraft, objective="initial_mass", arrival=MARS | ORBIT
    )
    cold = solve(transfer)
    for mass_kg in (1495, 1505):
        warm = solve(transfer.replace(mass_kg=mass_kg), guess=cold)
        assert warm.initial_mass_kg == pytest.approx(cold.initial_mass_kg, rel=1e-4)


def test_a_limit_that_no_flight_keeps_is_named():
    solution = pddp.solve(solved("fuel").transfer.replace(dry_mass_kg=700), workers=1)
    assert solution.status == "infeasible"
    assert "ends with 603.94" in solution.message
    assert "spacecraft.dry_mass_kg is 700" in solution.message


@pytest.mark.parametrize(("tank_kg", "claim"), [(100, "none that was found"), (400, "keeps the")])
def test_a_failure_at_another_objective_gives_the_least_fuel(tank_kg, claim):
    cheapest = solved("fuel")
    reason = failure_reason(
        cheapest.transfer.replace(objective="time", tank_kg=tank_kg), [cheapest]
    )
    assert claim in reason and "spends 396.0" in reason and 'objective = "time"' in reason


@pytest.mark.slow
def test_a_fast_flight_with_too_small_a_tank_reports_the_least_fuel_too():
    transfer = pddp.load("examples/earth_mars.toml")
    failure = pddp.solve(transfer.replace(objective="time", tank_kg=100), workers=1, effort="quick")
    least_kg, days = re.search(
        r"least fuel spends (\S+) kg .* in (\S+) days", failure.message
    ).groups()
    alone = solve(transfer.replace(duration_days=float(days)))
    assert not failure.converged and float(least_kg) < 0.6 * failure.propellant_kg
    assert float(least_kg) == pytest.approx(alone.propellant_kg, rel=1e-2)


def insertion_ratio(v_inf_km_s):
    """By the vis-viva and the rocket equations."""
    hyperbola = math.sqrt(v_inf_km_s**2 + 2 * MARS_GM / 3800)
    ellipse = math.sqrt(MARS_GM * (2 / 3800 - 2 / 43_800))
    return math.exp(-1e3 * (hyperbola - ellipse) / (320 * G0))


def test_an_insertion_at_the_arrival_spends_propellant():
    solution = solved("insertion")
    before_kg = solution.sample(solution.duration_days).mass_kg[0]
    ratio = insertion_ratio(np.linalg.norm(excess_velocity(solution, 1)))
    assert solution.final_mass_kg == pytest.approx(ratio * before_kg, rel=1e-6)
    assert solution.impulsive_propellant_kg == pytest.approx(before_kg - solution.final_mass_kg)


def test_a_stay_in_orbit_burns_before_and_after_its_drop():
    solution = solved("stay")
    (stay,), (_, home) = solution.encounters, solution.phases
    first, second = (insertion_ratio(stay.figures[f"{side}_v_inf_km_s"]) for side in ("in", "out"))
    in_orbit_kg = solution.sample(stay.t_days + stay.stay_days / 2).mass_kg[0]
    assert in_orbit_kg == pytest.approx(first * stay.mass_kg, rel=1e-6)
    assert home.mass_kg == pytest.approx(second * (in_orbit_kg - 200))
    assert stay.propellant_kg == pytest.approx(stay.mass_kg - 200 - home.mass_kg)
    assert solution.initial_mass_kg - solution.propellant_kg - 200 == pytest.approx(
        solution.final_mass_kg
    )
    assert solution.largest_costate_jump < 1e-3


@pytest.mark.slow
def test_a_powered_flyby_joins_two_hyperbolas_at_their_periapsis():
    solution = solved("powered flyby")
    (flyby,), (plugin,) = solution.encounters, solution.transfer.encounters
    planet = plugin.target.states({}, np.array([flyby.t_days]))[0]
    sides = (np.array([flyby.state, flyby.state_after]) - planet)[:, 3:]
    speeds, radius_km, gm = (
        np.linalg.norm(sides, axis=1),
        flyby.figures["periapsis_km"],
        plugin.gm_km3_s2,
    )
    assert spiceypy.vsep(*sides) == pytest.approx(
        np.arcsin(1 / (1 + radius_km * speeds**2 / gm)).sum(), rel=1e-5
    )
    delta_v_m_s = 1e3 * abs(np.diff(np.sqrt(speeds**2 + 2 * gm / radius_km))[0])
    assert delta_v_m_s > 100
    assert flyby.propellant_kg / flyby.mass_kg == pytest.approx(
        -math.expm1(-delta_v_m_s / (20_000 * G0)), rel=1e-4
    )


@pytest.mark.parametrize(
    "name", ["launch", "capped", "insertion", "escape", *map(slowly, ["stay", "powered flyby"])]
)
def test_the_model_in_the_design_agrees_with_finite_differences(name):
    optimum = smooth_extremal(solved(name), change=softened)
    lower, upper = optimum.room
    step = np.clip(0.03 * np.where(upper > 0.2, 1, -1), lower, upper)
    here = optimum.after(step, Monitor()) or optimum.after(step / 3, Monitor())

    def exactly(iterate):
        exact = correct(iterate, "test", Monitor(), EXACT._replace(may_extend=True)).iterate
        cost = exact.fuel_cost + outer_cost(exact.problem, exact.params, exact.fuel_cost).value
        model = extremal_near(exact, Monitor()).model
        return cost, model.gradient / model.units * units

    problem, (units, _, hessian, tangents, *_), nudge = here.iterate.problem, here.model, 2e-4
    costs, gradients = np.empty((2, len(units))), np.empty((2, *hessian.shape))
    for side, sign in enumerate((1, -1)):
        for j, step in enumerate(sign * nudge * np.eye(len(units))):
            moved = problem.at(problem.boundary.design + step * units)
            guess = here.iterate.predicted(moved, np.tensordot(step, tangents, 1))
            costs[side, j], gradients[side, j] = exactly(guess)
    slopes, bends = (costs[0] - costs[1]) / 2 / nudge, (gradients[0] - gradients[1]) / 2 / nudge
    assert exactly(here.iterate)[1] == pytest.approx(slopes, abs=1e-3 * np.abs(slopes).max())
    assert hessian == pytest.approx(bends, abs=0.05 * np.abs(hessian).max())


def difference(solution, step, changed):
    ahead, behind = (
        getattr(
            solve(solution.transfer.replace(**changed(sign * step)), guess=solution),
            solution.sensitivities.figure,
        )
        for sign in (1, -1)
    )
    return (ahead - behind) / (2 * step)


@pytest.mark.parametrize("name", FIXED_ENDS)
def test_sensitivities_to_the_ends_agree_with_finite_differences(name):
    solution, rng = solved(name), np.random.default_rng(0)
    for key in ("departure", "arrival"):
        state, way = getattr(solution.transfer, key), rng.normal(size=6) * np.repeat([1e5, 0.02], 3)
        slope = difference(solution, 1.0, lambda step, k=key, x=state, w=way: {k: x + step * w})
        assert getattr(solution.sensitivities, key) @ way == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize(
    "name",
    [
        *FIXED_ENDS,
        "capped",
        *map(slowly, ["tank", "heaviest launch", "time"]),
        slowly("time with a tank"),
        "escape",
    ],
)
def test_sensitivities_to_the_duration_thrust_and_mass_agree_with_finite_differences(name):
    solution = solved(name)
    transfer, found = solution.transfer, solution.sensitivities
    values = {"duration_days": transfer.duration_days, "thrust_n": transfer.spacecraft.thrust_n}
    values |= {"mass_kg": transfer.spacecraft.mass_kg}
    for key, value in values.items():
        if key == "mass_kg" and transfer.launch and transfer.objective != "time":
            # The limit is then the lesser of the curve and the spacecraft's own, so both move.
            cap_kg = transfer.given_arguments()["spacecraft"].mass_kg
            slope = difference(
                solution,
                2,
                lambda kg, cap=cap_kg: {
                    "payload_kg": [3000 + kg, *CURVE[1:]],
                    "mass_kg": cap and cap + kg,
                },
            )
        else:
            slope = difference(solution, 1e-3 * value, lambda step, k=key, x=value: {k: x + step})
        floor = 2e-3 * getattr(solution, found.figure) / value
        assert getattr(found, key) == pytest.approx(slope, rel=0.01, abs=floor), key


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least_kg"), [("bennu_sample_return", 2176.36), ("dawn", 804.48)])
def test_the_shipped_missions_beat_the_flights_of_emtg(name, least_kg):
    assert solve(pddp.load(f"examples/{name}.toml")).final_mass_kg > least_kg


@pytest.mark.slow
def test_the_least_thrust_of_a_spiral_follows_from_its_least_time():
    """Varga and Sánchez Pérez have 137.3 days for this spiral at 0.35 N."""
    solution = solve(pddp.load("examples/gto_geo.toml").replace(objective="thrust"))
    assert solution.rated_thrust_n == pytest.approx(0.35 * 137.3 / 150, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["halo_30k", "earth_dionysus", "bennu_earth", "dawn"])
def test_sensitivities_hold_in_other_coordinates_and_with_constraints_and_encounters(name):
    # The shipped duration of bennu_earth is its best one, where the slope is too small to compare.
    shipped = pddp.load(f"examples/{name}.toml")
    solution = solve(shipped.replace(duration_days=1.005 * shipped.duration_days))
    transfer, found = solution.transfer, solution.sensitivities
    for key, value in (
        ("duration_days", transfer.duration_days),
        ("mass_kg", solution.initial_mass_kg),
    ):
        slope = difference(solution, 1e-4 * value, lambda step, k=key, x=value: {k: x + step})
        assert getattr(found, key) == pytest.approx(slope, rel=0.01), key
    if not transfer.launch:
        way = 1e-4 * np.random.default_rng(0).normal(size=6) * transfer.departure
        slope = difference(
            solution, 1.0, lambda step: {"departure": transfer.departure + step * way}
        )
        assert found.departure @ way == pytest.approx(slope, rel=0.01)


@pytest.mark.slow
def test_the_least_time_of_a_spiral_with_a_tank_inverts_its_least_fuel():
    """Varga and Sánchez Pérez have 190 kg of propellant for this spiral in 150 days."""
    solution = solve(pddp.load("examples/gto_geo.toml").replace(objective="time", tank_kg=190))
    assert solution.propellant_kg <= 190
    assert solution.duration_days == pytest.approx(150, abs=1)


def test_a_failure_has_no_sensitivities():
    failure = pddp.solve(solved("fuel").transfer.replace(tank_kg=1), workers=1)
    with pytest.warns(RuntimeWarning, match="has not converged"):
        assert np.isnan(failure.sensitivities.thrust_n)


@pytest.mark.parametrize("name", [slowly("capped"), "stay", slowly("weakest with a dry mass")])
def test_a_stored_result_keeps_its_masses(name, tmp_path):
    solution = solved(name)
    for again in (
        pickle.loads(pickle.dumps(solution)),
        pddp.load_result(solution.save(tmp_path) / "result.json"),
    ):
        assert again.converged
        assert (str(again).splitlines()[:6], again.launch) == (
            str(solution).splitlines()[:6],
            solution.launch,
        )
        assert again.transfer.to_dict() == solution.transfer.to_dict()


def test_the_propagator_flies_each_leg_and_refuses_the_burns_of_a_stay():
    solution = solved("stay")
    for leg in solution.phases:
        flown = pddp.propagate(solution, leg.end_days, start_days=leg.start_days)
        assert flown.state[:3] == pytest.approx(solution.state(leg.end_days)[:3], abs=50)
    for start_days in (0.0, solution.phases[1].start_days - 1):
        with pytest.raises(pddp.InputError, match="velocity jumps at the Mars orbit_insertion"):
            pddp.propagate(solution, solution.duration_days, start_days=start_days)


def test_an_exported_ephemeris_has_the_launch(tmp_path):
    solution = solved("launch")
    pddp.write_oem(solution, tmp_path / "flight.oem")
    first = next(
        line for line in (tmp_path / "flight.oem").read_text().splitlines() if line[:4] == "2026"
    )
    speed = np.linalg.norm(np.array(first.split()[4:7], dtype=float))
    assert speed == pytest.approx(np.linalg.norm(solution.state(0)[3:]))


@pytest.mark.slow
def test_a_sweep_over_c3_has_its_best_point_at_the_free_optimum(tmp_path):
    free, c3 = solved("launch"), [4.5, 5.0, 6.0, 8.0]
    sweep = pddp.sweep(to_mars(effort="quick"), {"c3_km2_s2": c3}, workers=1)
    assert sweep.c3_km2_s2 == pytest.approx(c3)
    assert sweep.initial_mass_kg == pytest.approx(np.polyval(CURVE[::-1], c3))
    assert (
        free.final_mass_kg - 3
        < sweep.solution().final_mass_kg
        == sweep.final_mass_kg.max()
        < free.final_mass_kg + 1e-3
    )
    assert "initial_mass_kg" in (sweep.save(tmp_path) / "sweep.csv").read_text()


@pytest.mark.slow
def test_a_sweep_of_the_greatest_mass_is_proportional_to_the_thrust():
    heaviest, thrusts_n = solved("heaviest"), np.array([0.4, 0.5, 0.7])
    sweep = pddp.sweep(heaviest.transfer, {"thrust_n": thrusts_n}, workers=1)
    assert sweep.initial_mass_kg == pytest.approx(
        heaviest.initial_mass_kg * thrusts_n / 0.5, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("tank", "single_shooting"),
        slowly("stay", "single_shooting"),
        ("insertion", "single_shooting"),
        ("weakest with a dry mass", "single_shooting"),
        ("heaviest", "multiple_shooting"),
        slowly("time with a tank", "multiple_shooting"),
    ],
)
def test_pygmo_holds_the_solution_and_its_gradient(name, layout):
    solution, rng = solved(name), np.random.default_rng(0)
    problem = pddp.make_problem(solution.transfer, layout=layout)
    udp = problem.extract(pddp.TransferProblem)
    x = udp.decision_vector(solution)
    assert problem.feasibility_x(x)
    assert abs(udp.fitness(x)[0]) == pytest.approx(
        getattr(solution, solution.sensitivities.figure), rel=1e-6
    )
    x[udp.slices["smoothing"]] = math.log(0.1)
    jacobian = np.zeros((problem.get_nf(), len(x)))
    jacobian[tuple(udp.gradient_sparsity().T)] = udp.gradient(x)
    lower, upper = udp.get_bounds()
    way = 1e-6 * rng.normal(size=len(x)) * (lower + 1e-3 < x) * (x < upper - 1e-3)
    change = (udp.fitness(x + way) - udp.fitness(x - way)) / 2
    assert jacobian @ way == pytest.approx(change, rel=2e-3, abs=1e-10)
