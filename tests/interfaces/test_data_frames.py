"""Results as pandas DataFrames."""

import sys

import numpy as np
import pandas as pd
import pytest
from cases import example, solved
from missions import solved_with_a_stay

import pddp_toolkit as pddp


def test_the_trajectory_has_the_columns_of_its_file_and_the_costates(tmp_path):
    solution = solved_with_a_stay()
    frame, saved = solution.to_dataframe(), pd.read_csv(solution.save(tmp_path) / "trajectory.csv")
    assert frame[saved.columns].to_numpy() == pytest.approx(saved.to_numpy(), rel=1e-12)
    # By Pontryagin's principle, the thrust opposes the costate of the velocity.
    burning = frame[frame.throttle > 0.5]
    primer = -burning[["costate_vx", "costate_vy", "costate_vz"]].to_numpy()
    unit = primer / np.linalg.norm(primer, axis=1, keepdims=True)
    assert burning[["ux", "uy", "uz"]].to_numpy() == pytest.approx(unit, abs=1e-9)


def test_the_trajectory_at_given_times_says_which_phase_each_is_in():
    solution = solved_with_a_stay()
    days = [solution.duration_days, solution.encounters[0].t_days + 1, 0.0]
    frame = solution.to_dataframe(t_days=days)
    assert frame.phase.tolist() == [2, 0, 1]
    assert frame.mass_kg[0] == pytest.approx(solution.final_mass_kg)


def test_phases_encounters_and_families_each_make_a_table():
    solution = solved_with_a_stay()
    phases, encounters, families = map(solution.to_dataframe, ("phases", "encounters", "families"))
    assert phases.propellant_kg.sum() == pytest.approx(solution.propellant_kg)
    assert phases.end.tolist() == [encounters.name[0], "arrival"]
    assert encounters.drop_kg.tolist() == [50]
    assert families.hits.tolist() == [family.hits for family in solution.families]
    assert families.loc[0, list(solution.design)].to_dict() == pytest.approx(solution.design)
    assert solved("earth_mars").to_dataframe("encounters").empty
    with pytest.raises(pddp.InputError, match="did you mean"):
        solution.to_dataframe("phase")


def test_a_sweep_has_a_row_for_each_point_solved_or_not():
    study = pddp.sweep(example("earth_mars"), {"thrust_n": [0.001, 0.5, 0.6]}, workers=1)
    frame = study.to_dataframe()
    assert frame.thrust_n.tolist() == [0.001, 0.5, 0.6]
    assert frame[frame.converged].family.tolist() == [1, 1]
    assert frame.final_mass_kg.to_numpy() == pytest.approx(study.final_mass_kg, nan_ok=True)


def test_without_pandas_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        solved("earth_mars").to_dataframe()
