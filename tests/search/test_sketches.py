"""The fast model of a mission against SciPy and the exact solver, and the search that uses it."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from cases import example, solved
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.passages import degenerate_flyby
from pddp_toolkit._solver.sketches.atlas import Atlas
from pddp_toolkit._solver.sketches.crossover import crossed
from pddp_toolkit._solver.sketches.descent import costs_of, descend, whole
from pddp_toolkit._solver.sketches.layout import COST, DATE, INCOMING, OUTGOING, SWEEP, VARIABLES
from pddp_toolkit._solver.sketches.reversal import reversed_chart, reversed_sketches
from pddp_toolkit._solver.sketches.survey import Effort, Survey

SUN_KM3_S2, AU_KM = 132712440041.279, 149597870.7


def flyby(body, **keys):
    return {"kind": "flyby", "target": {"kind": "body", "body": body}, **keys}


def surveyed(transfer, width=30):
    atlas = Atlas(transfer, scaled_problem(transfer))
    survey = Survey(atlas.chart, None, Monitor())
    survey.run(Effort(width, 2, 4), np.random.default_rng(0))
    return atlas, survey.sketches[0]


@pytest.mark.parametrize(
    ("ahead_km_s", "up_km_s", "days"),
    [(29.8, 0, 182.5), (29.8, 0, 730.5), (25, 3, 900), (36, -4, 700), (44, 5, 600)],
    ids=["half a turn", "two turns", "inward", "eccentric", "hyperbola"],
)
def test_a_coast_costs_nothing_and_any_other_arrival_does(ahead_km_s, up_km_s, days):
    def gravity(_, x):
        return [*x[3:], *(-SUN_KM3_S2 * x[:3] / np.linalg.norm(x[:3]) ** 3)]

    start = np.array([AU_KM, 0, 0, up_km_s, 0.96 * ahead_km_s, 0.28 * ahead_km_s])
    end = solve_ivp(gravity, (0, days * 86400), start, "DOP853", rtol=1e-10).y[:, -1]
    costs_m_s = []
    for error_km_s in (0.0, 0.3):
        transfer = pddp.Transfer(
            dynamics={"model": "two_body", "gm_km3_s2": SUN_KM3_S2},
            spacecraft=pddp.Spacecraft(1000, 2, 3000),
            departure=start,
            arrival=end + np.array([0, 0, 0, error_km_s, 0, 0]),
            duration_days=days,
        )
        costs_m_s.append(pddp.MissionProblem(transfer).fitness([0])[0])
    # One impulse at the arrival would mend the error, and a finite burn costs a little more.
    assert costs_m_s[0] < 50 and 150 < costs_m_s[1] < 400


@pytest.mark.parametrize("name", ["earth_mars", "bennu_round_trip", "earth_mars_jupiter"])
def test_the_best_sketch_has_the_dates_and_the_cost_of_the_exact_optimum(name):
    (atlas, (best, *_)), exact = surveyed(example(name)), solved(name)
    assert 1e3 * atlas.speed_km_s * costs_of(best) == pytest.approx(exact.delta_v_m_s, rel=0.03)
    days = (best[1:, DATE] - best[0, DATE]) * atlas.time_days
    assert days == pytest.approx([leg.end_days for leg in exact.phases], rel=0.08)


@pytest.mark.parametrize(
    "transfer",
    [
        lambda: example("dawn"),
        lambda: example("bennu_sample_return"),
        lambda: example("earth_mars_jupiter").replace(
            encounters=[flyby("mars", kind="powered_flyby", isp_s=320)]
        ),
        lambda: example("mercury_3_flybys"),
    ],
    ids=["launch", "payload", "powered", "resonant"],
)
def test_a_sketch_keeps_its_limits_and_its_design_has_the_same_velocities(transfer):
    transfer = transfer()
    (atlas, sketches), space = surveyed(transfer, 10), transfer._design_space
    for sketch in sketches:
        design = atlas.design(sketch)
        assert not space.beyond_bounds(design)
        ends = space.boundaries(design[None])
        assert ends.times[0, 1::2] == pytest.approx(sketch[1:, DATE] * atlas.time_days, abs=1e-3)
        for j, waypoint in enumerate(space.waypoints[1:-1], 1):
            sides = slice(2 * j - 1, 2 * j + 1)
            excess = (ends.states[0, sides] - waypoint.states(ends.times[0, sides]))[:, 3:]
            own = sketch[j, INCOMING:VARIABLES].reshape(2, 3) * atlas.speed_km_s
            # Their speeds and the angle between them do not depend on the axes.
            assert excess @ excess.T == pytest.approx(own @ own.T, rel=1e-3, abs=1e-6)


def test_a_mission_costs_about_the_same_in_reverse():
    atlas, sketches = surveyed(example("earth_venus_mercury"))
    backward = reversed_sketches(atlas.chart, sketches[:1])
    assert reversed_sketches(atlas.chart, backward) == pytest.approx(sketches[:1])
    chart = reversed_chart(atlas.chart)
    descend(chart, backward, whole(0, 40))
    assert costs_of(backward) == pytest.approx(costs_of(sketches[:1]), rel=0.05)


def test_crossover_joins_a_cheap_beginning_to_a_cheap_end():
    atlas, (best, *_) = surveyed(example("earth_venus_mercury"), 10)
    early, late = parents = np.array([best, best])
    early[-1, [DATE, COST]] += 1.0
    late[0, DATE], late[1, COST] = late[0, DATE] - 1.0, late[1, COST] + 1.0
    assert crossed(atlas.chart, parents, 1) == pytest.approx(best[None])
    # Sketches that pass the planet at other dates have no joint.
    late[1, DATE] += 1.0
    assert len(crossed(atlas.chart, parents, 1)) == 0


def test_a_resonant_return_is_found():
    """An orbit of two years takes 5 km/s at the Earth, and returns after one revolution."""
    earth = {"kind": "body", "body": "earth"}
    transfer = example("earth_mars_jupiter").replace(
        departure=earth | {"v_inf_km_s": 6},
        arrival={"kind": "body", "body": "jupiter", "v_inf_km_s": 15},
        encounters=[flyby("earth", days=[715, 745])],
        duration_days=[1300, 2200],
        epoch="2030-01-01",
    )
    atlas, sketches = surveyed(transfer)
    speeds_km_s = np.linalg.norm(sketches[:, 1, INCOMING:OUTGOING], axis=1) * atlas.speed_km_s
    assert ((abs(sketches[:, 1, SWEEP] - 2 * np.pi) < 0.5) & (speeds_km_s > 4)).any()


def test_a_slow_or_repeated_flyby_is_degenerate():
    solution = solved("earth_mars_jupiter")
    assert degenerate_flyby(solution) == ""

    def fault(transfer, **values):
        problem = scaled_problem(transfer)
        moved = problem.at(problem.boundary.space.changed(problem.boundary.design, values))
        return degenerate_flyby(Stub(transfer=transfer, _iterate=Stub(problem=moved)))

    assert "only 0.001 km/s" in fault(solution.transfer, encounter1_v_inf_km_s=1e-3)
    twice = solution.transfer.replace(encounters=[flyby("mars")] * 2)
    assert "0.002 days" in fault(twice, encounter1_days=800, encounter2_days=800.002)
    assert fault(twice, encounter1_days=800, encounter2_days=1487) == ""


def test_only_a_flight_with_flybys_plans_for_sketches():
    def outcome(name):
        return next(step for step in solved(name).plan if "sketches" in step.name).outcome

    assert outcome("earth_mars_jupiter") == "ran" and outcome("bennu_round_trip") == "declined"


@pytest.mark.slow
def test_three_flybys_reach_their_mass_on_any_number_of_threads():
    one, two = (pddp.solve(example("mercury_3_flybys"), workers=n, seed=7) for n in (1, 2))
    assert one.converged and one.final_mass_kg > 1189.3
    assert (one.final_mass_kg, one.iterations) == (two.final_mass_kg, two.iterations)
    assert min(each.figures["v_inf_km_s"] for each in one.encounters) > 1


@pytest.mark.slow
def test_nine_flybys_need_no_dates():
    solution = pddp.solve(example("mercury_9_flybys"), effort="quick")
    assert solution.converged and solution.final_mass_kg > 3748.7
    assert min(leg.end_days - leg.start_days for leg in solution.phases) > 30
    assert min(each.figures["v_inf_km_s"] for each in solution.encounters) > 0.3
