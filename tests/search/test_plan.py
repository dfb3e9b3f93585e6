"""How a transfer is classified, and what a solution and the log say of its plan."""

import json
import logging

import pytest
from cases import example, scenario, solved

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.search.structure import classify


def planned_steps(transfer):
    planner = Planner(classify(transfer))
    steps = [*planner.seeders(), *planner.improvers("normal")]
    return {step.name for step in steps if not step.declined}


@pytest.mark.parametrize(
    ("name", "taken", "declined"),
    [
        ("halo", "populations", "orbit averaging"),
        ("gto_geo", "orbit averaging", "screening on splines"),
        ("earth_venus_mercury", "scan of the mission's dates", "populations"),
        ("halo_30k", "continuation from the unconstrained optimum", "partial spirals"),
    ],
)
def test_the_plan_follows_from_the_structure(name, taken, declined):
    steps = planned_steps(example(name))
    assert taken in steps and declined not in steps


def test_a_long_flight_among_several_bodies_is_screened_on_splines_only_for_fuel():
    transfer = scenario("l1lyap_to_l2halo_big_82d")
    assert "screening on splines" in planned_steps(transfer)
    assert "screening on splines" not in planned_steps(transfer.replace(objective="time"))


def with_third_bodies(real):
    """The physics of the ephemeris model, spelt as a two-body model with forces."""
    forces = [{"kind": "third_body", "body": body} for body in ("moon", "sun")]
    dynamics = {"model": "two_body", "body": "earth", "axes": "J2000"}
    return real.replace(dynamics=dynamics, forces=forces)


def test_third_bodies_that_shape_the_flight_get_the_plan_of_the_ephemeris_model():
    real = pddp.carry_over(scenario("l1lyap_to_l2halo_big_82d"), "ephemeris", "2027-01-08")
    assert planned_steps(with_third_bodies(real)) == planned_steps(real)
    assert "screening on splines" in planned_steps(real)
    ends = {"departure": [9000, 0, 0, 0, 6.655, 0], "arrival": [0, 9100, 0, -6.618, 0, 0]}
    low = real.replace(duration_days=0.3, **ends)
    assert not classify(with_third_bodies(low)).has_many_routes


def test_every_step_reports_its_result_or_its_reason(caplog):
    with caplog.at_level(logging.INFO, "pddp_toolkit"):
        solution = pddp.solve(example("halo"))
    assert caplog.messages == [f"{solution.name}: {step}" for step in solution.plan]
    assert {step.outcome for step in solution.plan} == {"ran", "skipped", "declined"}
    assert all(bool(step.reason) == (step.outcome != "ran") for step in solution.plan)
    ran = [step for step in solution.plan if step.outcome == "ran"]
    assert ran[-1].final_mass_kg == pytest.approx(solution.final_mass_kg, abs=0.01)
    assert 0.9 * solution.iterations <= sum(step.iterations for step in ran) <= solution.iterations


def test_a_failure_has_its_plan_too():
    solution = pddp.solve(example("halo").replace(thrust_n=0.01))
    last = [step for step in solution.plan if step.outcome != "declined"][-1]
    assert (last.name, last.outcome) == ("search for the least thrust", "ran")
    assert all(step.final_mass_kg is None for step in solution.plan)


def test_the_plan_is_stored_with_the_result_and_a_damaged_one_is_refused(tmp_path):
    solution = solved("halo")
    path = solution.save(tmp_path) / "result.json"
    assert pddp.load_result(path).plan == solution.plan != ()
    record = json.loads(path.read_text())
    record["plan"][0]["iterations"] = "many"
    path.write_text(json.dumps(record))
    with pytest.raises(pddp.InputError, match="'iterations' holds the wrong kind"):
        pddp.load_result(path)


@pytest.mark.parametrize("restarts", ["1", "2"])
@pytest.mark.slow
def test_verbose_shows_each_step_once(restarts, tmp_path, capsys):
    flags = ["--out", str(tmp_path), "--verbose", "--restarts", restarts, "--workers", "1"]
    assert main(["solve", "examples/halo.toml", *flags]) == 0
    shown = capsys.readouterr().err
    assert shown.count("orbit averaging: declined, since") == 1
    assert shown.count("planned starts: ran") == 1


def ran(solution):
    return [step.name for step in solution.plan if step.outcome == "ran"]


def test_the_spirals_settle_a_cheap_flight_about_one_body_as_a_thorough_search_does():
    quick, thorough = (
        solved("earth_mars"),
        pddp.solve(example("earth_mars").replace(effort="thorough")),
    )
    assert ran(quick) == ["spirals alone"] and quick.certainty == "settled"
    assert "planned starts" in ran(thorough)
    assert quick.final_mass_kg == pytest.approx(thorough.final_mass_kg, abs=1e-3)


def test_a_costly_flight_about_one_body_gets_other_starts_too():
    solution = pddp.solve(
        example("earth_mars").replace(duration_days=200, thrust_n=3.0, isp_s=9000)
    )
    assert solution.converged and ran(solution)[:2] == ["spirals alone", "planned starts"]
