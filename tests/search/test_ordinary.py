"""Textbook transfers that need no tuning: least time, near misses, free ends, escapes and tours."""

import numpy as np
import pytest
from cases import example, solved
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from searches import new_search, seeded_search

import pddp_toolkit as pddp
from benchmarks.planted import verdicts
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN
from pddp_toolkit._problem.restating.osculating import in_elements
from pddp_toolkit._solver.homotopy.retreat import sharpest_closed
from pddp_toolkit._solver.improvers.legs import solve_leg_by_leg
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search import budget
from pddp_toolkit.astro import AU_KM, DAY_S, G0_M_S2
from pddp_toolkit.plugin_tools import TIME, as_function, state_unit

SUN = {"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"}
GM_SUN = pddp.astro.BODIES["sun"].gm_km3_s2
CRAFT = {"mass_kg": 2000, "thrust_n": 0.6, "isp_s": 4000}
PRECISE = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-9}
IN_THE_BELT = np.array([2.7 * AU_KM, 0, 0, 0.5, 18.0, 1.0, CRAFT["mass_kg"]])


def flown(point, days, direction=None):
    """The state and the mass after a coast, or after a burn in one direction."""
    thrust_n = 0.0 if direction is None else CRAFT["thrust_n"]
    push = np.zeros(3) if direction is None else direction / np.linalg.norm(direction)

    def rates(_, y):
        pull = -GM_SUN * y[:3] / np.linalg.norm(y[:3]) ** 3
        flow = thrust_n / CRAFT["isp_s"] / G0_M_S2
        return [*y[3:6], *(pull + 1e-3 * thrust_n / y[6] * push), -flow]

    return solve_ivp(rates, (0, days * DAY_S), point, **PRECISE).y[:, -1]


def hop(end, days, **rest):
    arrival = {"kind": "object", "state": list(end[:6]), "at_days": days}
    given = {"departure": IN_THE_BELT[:6], "arrival": arrival, "duration_days": days}
    return pddp.Transfer(dynamics=SUN, spacecraft=CRAFT, **given | rest)


@pytest.mark.parametrize("seed", range(5))
def test_a_hop_of_one_burn_converges_and_costs_no_more_than_that_burn(seed):
    rng = np.random.default_rng(seed)
    burn_days, days = rng.uniform(20, 50), rng.uniform(70, 140)
    end = flown(flown(IN_THE_BELT, burn_days, rng.normal(size=3)), days - burn_days)
    solution = pddp.solve(hop(end, days))
    assert solution.converged and solution.propellant_kg < 1.002 * (CRAFT["mass_kg"] - end[6])


@pytest.mark.parametrize("seed", range(3))
def test_the_least_time_of_a_hop_does_not_depend_on_its_guess(seed):
    rng = np.random.default_rng(seed)
    days = rng.uniform(40, 100)
    end = flown(flown(IN_THE_BELT, days / 2, rng.normal(size=3)), days / 2, rng.normal(size=3))
    guesses = (hop(end, days, objective="time", duration_days=k * days) for k in (0.3, 1, 6))
    solutions = [pddp.solve(transfer) for transfer in guesses]
    found = [solution.duration_days for solution in solutions]
    assert all(solution.converged for solution in solutions)
    assert max(found) <= days and found == pytest.approx([found[0]] * 3, rel=1e-5)


def test_a_flight_that_keeps_some_smoothing_bounds_what_that_costs():
    best, search = solved("earth_mars"), seeded_search(example("earth_mars"))
    smooth, options = search.archive.candidates.best_solved.smooth, best.transfer.solver
    *_, smoothest = sharpest_closed(smooth, options, search.monitor, search.rng)
    solution = verify(best.transfer, smoothest, "auto")
    lost = 1 - best.propellant_kg / solution.propellant_kg
    assert solution.converged and "left a little smooth" in solution.message
    assert 0 < lost < smoothest.problem.formulation.optimality_gap < 0.1


def test_a_sail_reaches_the_orbit_of_mars_as_fast_as_indirect_shooting_does():
    circle = {"kind": "elements", "e": 0, "i_deg": 0}
    transfer = pddp.Transfer(
        dynamics=SUN,
        spacecraft={"mass_kg": 300},
        engine={"model": "sail", "characteristic_acceleration_mm_s2": 1.0},
        departure=circle | {"a_au": 1, "anomaly_deg": 0},
        arrival=circle | {"a_au": 1.5237},
        duration_days=450,
        objective="time",
    )
    assert pddp.solve(transfer).duration_days == pytest.approx(407.719, abs=0.02)


def to_mars(**rest):
    return pddp.Transfer(
        dynamics=SUN,
        spacecraft={"mass_kg": 2000, "thrust_n": 0.2, "isp_s": 3000},
        departure={"kind": "body", "body": "earth", "v_inf_km_s": 4.2},
        arrival={"kind": "body", "body": "mars", "v_inf_km_s": 3.0},
        **{"epoch": "2005-08-14", "duration_days": 200} | rest,
    )


@pytest.mark.parametrize("days", [200, 360])
def test_dates_that_a_lambert_arc_can_fly_cost_nothing(days):
    solution = pddp.solve(to_mars(duration_days=days))
    planets = {"departure": "earth", "arrival": "mars"}
    ends = solution.transfer.replace(**{k: {"kind": "body", "body": v} for k, v in planets.items()})
    earth, mars = np.array(ends.departure), np.array(ends.arrival)

    def coast(velocity):
        return flown([*earth[:3], *velocity, 1], days)

    velocity = fsolve(lambda v: (coast(v)[:3] - mars[:3]) / AU_KM, solution.state(0.0)[3:6])
    assert np.linalg.norm(velocity - earth[3:]) < 4.2
    assert np.linalg.norm(coast(velocity)[3:6] - mars[3:]) < 3.0
    assert solution.converged and solution.propellant_kg < 1e-3


@pytest.mark.slow
def test_each_cell_of_a_coarse_pork_chop_plot_is_as_good_as_a_single_solve():
    epochs, durations = (
        ["2005-07-08", "2005-07-27", "2005-08-14", "2005-09-01"],
        [200, 240, 280, 320],
    )
    swept = pddp.sweep(to_mars(), {"epoch": epochs, "duration_days": durations}, workers=1)
    for (i, j), propellant_kg in np.ndenumerate(swept.propellant_kg):
        single = pddp.solve(to_mars(epoch=epochs[i], duration_days=durations[j]))
        assert not single.converged or propellant_kg <= 1.01 * single.propellant_kg + 0.01


def test_legs_that_are_solved_one_after_another_make_the_extremal_of_the_whole():
    rng, point, stops = np.random.default_rng(0), IN_THE_BELT, []
    for leg in range(1, 6):
        for days, direction in ((40, rng.normal(size=3)), (40, None), (40, rng.normal(size=3))):
            point = flown(point, days, direction)
        target = {"kind": "object", "state": list(point[:6]), "at_days": 120 * leg}
        stops.append({"kind": "rendezvous", "target": target, "days": 120 * leg, "drop_kg": 30})
        point[6] -= 30
    tour = hop(point, 600, encounters=stops[:-1])
    whole, search = seeded_search(tour).archive, new_search(tour)
    search.archive.candidates.add(whole.candidates.cheapest.energy)
    solve_leg_by_leg(search)
    joined = search.archive.best
    assert joined.final_mass_kg == pytest.approx(whole.best.final_mass_kg, abs=0.01)
    at = whole.best.thrust_arcs_days[0].mean()
    assert joined.sample(at).costate == pytest.approx(whole.best.sample(at).costate, abs=0.02)


def test_elements_about_the_real_moon_follow_the_cartesian_model():
    about_the_moon = {"kind": "elements", "body": "moon", "a_km": 9000, "e": 0.3, "i_deg": 60}
    transfer = pddp.Transfer(
        dynamics={"model": "ephemeris"},
        spacecraft=CRAFT,
        departure=about_the_moon,
        arrival=about_the_moon | {"a_km": 10000},
        duration_days=2,
        epoch="2028-03-01",
    )
    model, symbols = in_elements(transfer, "moon").dynamics, CARTESIAN[:6]
    state = np.array(transfer.departure) / state_unit(model)

    def end(dynamics, start):
        rates = as_function(dynamics.f0(symbols, TIME), symbols)
        return solve_ivp(
            lambda t, q: rates(t, *q), (0, 0.2), start, "DOP853", rtol=1e-11, atol=1e-13
        ).y[:, -1]

    elements = end(model, model._coordinates_at(state[None], np.zeros(1))[0])
    back = as_function(model.to_cartesian(symbols), symbols)(0.2, *elements)
    assert back == pytest.approx(end(transfer.dynamics, state), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("arena", ["escape", "capture", "real_lunar", "long_tour", "sailing"])
def test_the_first_seed_of_a_harder_arena_is_reached(arena):
    assert (outcome := verdicts.attempt(arena, 0)).verdict == verdicts.REACHED, outcome


def test_a_search_ends_once_it_has_done_its_work_and_does_not_claim_to_be_sure(monkeypatch):
    whole = solved("halo")
    monkeypatch.setattr(budget, "QUIET_WORK", 1000)
    cut_short = pddp.solve(example("halo"))
    assert cut_short.converged and cut_short.certainty != "settled"
    assert cut_short.iterations < whole.iterations
    assert any("all its work" in step.reason for step in cut_short.plan)


@pytest.mark.slow
def test_a_least_time_among_several_bodies_does_not_depend_on_a_guess_that_is_far_too_long():
    timed = example("halo").replace(objective="time")
    near, far = (pddp.solve(timed.replace(duration_days=days)) for days in (12.7, 200))
    assert far.converged and far.duration_days == pytest.approx(near.duration_days, rel=1e-4)
