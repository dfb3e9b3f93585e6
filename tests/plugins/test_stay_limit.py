"""`longest_minutes`: a limit on each stay in shadow."""

from functools import cache

import numpy as np
import pytest
from cases import example, solved
from spice_oracle import loaded, occultations

import pddp_toolkit as pddp

EPOCH = "2027-08-09T12:00:00"


def limited(minutes, **changes):
    shadows = {"kind": "eclipse", "bodies": ["earth", "moon"], "sun": "spice"}
    constraints = [shadows | {"longest_minutes": minutes}]
    return example("halo").replace(**{"epoch": EPOCH, "constraints": constraints} | changes)


@cache
def within(minutes):
    return pddp.solve(limited(minutes), effort="quick")


def test_spice_finds_a_stay_that_is_just_short_enough(tmp_path):
    assert pddp.eclipses(solved("halo"), EPOCH)[0].duration_minutes > 300
    solution, path = within(150), tmp_path / "flight.bsp"
    pddp.write_spk(solution, path, naif_id=-7)
    start_et = pddp.astro.ephemeris_time(EPOCH)
    with loaded(path):
        (stay_et,) = occultations("ANY", "earth", -7, start_et, start_et + 12.69 * 86400, 600.0)
    minutes = np.ptp(stay_et) / 60
    assert solution.converged and 149 < minutes <= 150
    margin = solution.constraint_margins[0]
    assert (margin.margin, margin.unit) == (pytest.approx(150 - minutes, abs=1e-3), "min")
    assert solution.sample([1.0, margin.t_days]).margins[:, 0] == pytest.approx(
        [150, margin.margin]
    )


def test_a_longer_limit_never_costs_more():
    masses_kg = [within(minutes).final_mass_kg for minutes in (None, 150, 1000)]
    assert masses_kg[0] < masses_kg[1] < masses_kg[2]
    assert masses_kg[2] == pytest.approx(solved("halo").final_mass_kg, abs=1e-3)


def test_it_is_stored_and_a_longer_stay_is_refused(tmp_path):
    within(150).save(tmp_path)
    assert pddp.load_result(tmp_path).constraint_margins == within(150).constraint_margins
    loose, strict = (pddp.TransferProblem(limited(minutes)) for minutes in (1000, 150))
    x = loose.decision_vector(within(1000))
    assert "violates eclipse earth by 227" in strict.solution(x).message


def test_pygmo_has_the_gradient_of_the_stay():
    udp = pddp.TransferProblem(limited(150, duration_days=[12, 13]))
    fixed = pddp.TransferProblem(limited(150, stages=udp.stages))
    x = np.append(fixed.decision_vector(within(150)), 12.7)
    # Without its penalty, the stay is smooth enough for differences.
    x[udp.slices["penalties"]][:8:2] = 0.0
    row = 1 + udp.get_nec()
    slopes = udp.gradient(x).reshape(-1, len(x))[row]
    assert -1 < udp.fitness(x)[row] < 2
    for index in (3, 11, len(x) - 1):
        step = 1e-7 * np.eye(len(x))[index]
        difference = (udp.fitness(x + step) - udp.fitness(x - step))[row] / 2e-7
        assert slopes[index] == pytest.approx(difference, rel=1e-3, abs=1e-4)


def test_the_published_method_refuses_it():
    with pytest.raises(pddp.InputError, match="longest_minutes"):
        pddp.solve(limited(150), method="published")


@pytest.mark.slow
def test_a_new_plan_and_an_outage_count_the_stay_so_far():
    nominal = within(150)
    (stay,) = pddp.eclipses(nominal)
    day = stay.start_days + 100 / 1440
    plan = pddp.replan(nominal, day)
    assert plan.transfer.constraints[0].elapsed_minutes == pytest.approx(100, abs=0.01)
    assert 0 <= plan.solve().constraint_margins[0].margin < 1
    found = pddp.outages(nominal, 0.01, step_days=day, longest=False, effort="quick", workers=1)
    recovery = found.recovery(found.is_even.nonzero()[0][1])
    assert recovery.transfer.constraints[0].elapsed_minutes == pytest.approx(114.4, abs=0.01)
    assert 0 <= recovery.constraint_margins[0].margin < 1
    with pytest.raises(pddp.InputError, match="elapsed_minutes needs longest_minutes"):
        example("halo").replace(
            epoch=EPOCH,
            constraints=[
                {"kind": "eclipse", "bodies": ["earth"], "sun": "spice", "elapsed_minutes": 1}
            ],
        )
