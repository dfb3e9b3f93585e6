"""Transfers built in Python."""

from __future__ import annotations

import copy
import json
import pickle
import subprocess
import sys
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Literal

import astropy.units as u
import cloudpickle
import numpy as np
import pytest
from astropy.time import Time
from cases import example

import pddp_toolkit as pddp
from pddp_toolkit_plugins.cr3bp import Cr3bp

HALO_FILE = Path(__file__).parents[2] / "examples" / "halo_30k.toml"
LENGTH_KM, TIME_S = 385692.5, 377084.1527
DEPARTURE = np.array([1.160797311, 0.0, -0.122696968203, 0.0, -0.207683265137, 0.0])


def halo(**changes):
    arguments = {
        "name": "halo_30k",
        "dynamics": {"model": "cr3bp", "mu": 0.012150586, "length_km": LENGTH_KM, "time_s": TIME_S},
        "spacecraft": {"mass_kg": 2000, "thrust_n": 1.5, "isp_s": 1950},
        "departure": DEPARTURE,
        "arrival": [0.848710153, 0.0, 0.173889985383, 0.0, 0.263500938962, 0.0],
        "duration_days": 12.7,
        "constraints": [{"kind": "min_radius", "body": "moon", "radius_km": 30000}],
    }
    return pddp.Transfer(**arguments | changes)


@dataclass
class Wall(pddp.Constraint):
    height_km: float
    sides: tuple[str, ...] = pddp.setting("which", default=("north",), choices=("north", "south"))
    shape: Literal["flat", "curved"] = "flat"
    soft: bool = False
    weights: list[float] = field(default_factory=list)
    table: Path | None = None
    preparations: int = field(default=0, init=False)

    def prepare(self, transfer):
        self.preparations += 1


class Floor(pddp.Constraint):
    """A plugin with no settings need not be a dataclass."""


def test_dicts_and_objects_build_what_the_file_does():
    from_objects = halo(
        dynamics=Cr3bp(0.012150586, LENGTH_KM, TIME_S), spacecraft=pddp.Spacecraft(2000, 1.5, 1950)
    )
    assert halo().to_dict() == from_objects.to_dict() == pddp.load(HALO_FILE).to_dict()


def test_quantities_are_converted_to_the_unit_of_the_key():
    start = Time("2027-01-01T00:01:09.184", scale="tt")
    transfer = halo(
        dynamics=Cr3bp(1.2150586 * u.percent, LENGTH_KM * 1000 * u.m, TIME_S / 60 * u.min),
        spacecraft=pddp.Spacecraft(2 * u.t, 1500 * u.mN, 1950 * u.s),
        departure=(
            DEPARTURE[:3] * LENGTH_KM * u.km,
            DEPARTURE[3:] * LENGTH_KM / TIME_S * u.km / u.s,
        ),
        duration_days=(start + 36 * u.h) - start,
        epoch=start,
        solver={"time_limit_s": timedelta(minutes=2)},
    )
    assert transfer.dynamics.mu == pytest.approx(0.012150586)
    assert transfer.spacecraft == pddp.Spacecraft(2000, 1.5, 1950)
    assert transfer.departure == pytest.approx(DEPARTURE)
    assert transfer.duration_days == pytest.approx(1.5)
    assert transfer.epoch == "2027-01-01T00:00:00"
    assert transfer.solver.time_limit_s == 120


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration_days": 3 * u.kg}, "transfer.duration_days cannot be.*in d"),
        ({"departure": DEPARTURE * u.km}, "transfer.departure cannot be.*in km / s"),
        ({"dynamics": Cr3bp(0.7, LENGTH_KM, TIME_S)}, "dynamics.mu must be.*at most 0.5"),
        ({"dynamics": "cr3bp"}, "dynamics must be a table"),
        ({"dynamics": pddp.Dynamics()}, "length_km of Dynamics is None"),
        ({"constraints": [Wall("high")]}, r"constraints\[0\].height_km must be a number"),
        ({"constraints": [Wall(1, sides=["nort"])]}, "did you mean north"),
        ({"constraints": [Floor()] * 65}, "keep to 64"),
        ({"terminal": [0, 1]}, "terminal must be a function"),
        ({"name": "x" * 201}, "shorten it"),
    ],
)
def test_objects_are_checked_like_files(changes, message):
    with pytest.raises(pddp.InputError, match=message):
        halo(**changes)


def test_plain_fields_of_a_script_plugin_are_converted_on_a_copy():
    mine = Wall(2500 * u.m, "SOUTH", "Curved", "true", np.arange(2), "wall.txt")
    wall, _ = halo(constraints=[mine, Floor()]).constraints
    expected = Wall(2.5, ("south",), "curved", True, [0.0, 1.0], Path.cwd() / "wall.txt")
    expected.preparations = 1
    assert wall == expected
    assert (mine.sides, mine.preparations) == ("SOUTH", 0)


def test_replace_reaches_into_the_spacecraft_and_the_solver():
    original = halo(constraints=[Wall(1)])
    changed = original.replace(thrust_n=2, seed=4, duration_days=14)
    assert (changed.spacecraft.thrust_n, changed.solver.seed, changed.duration_days) == (2, 4, 14)
    assert changed.constraints[0].preparations == 1
    assert original.spacecraft.thrust_n == 1.5
    with pytest.raises(pddp.InputError, match="did you mean thrust_n"):
        original.replace(thrust=2)


def test_a_change_of_solver_keeps_the_prepared_plugins():
    original = halo()
    changed = original.replace(solver={"stages": 9}, restarts=3)
    assert changed.dynamics is original.dynamics
    assert changed.solver == pddp.SolverOptions(stages=9, restarts=3)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(cloudpickle.dumps(it))])
def test_copies_are_not_prepared_again(clone):
    original = halo(constraints=[Wall(1), Floor()], terminal=lambda x: x[:3])
    twin = clone(original)
    assert twin.constraints[0].preparations == 1
    assert twin.constraints[1].dynamics is twin.dynamics


def test_transfers_hash_by_identity():
    assert len({halo(), halo()}) == 2


def test_python_objects_are_named_in_the_dict_but_not_rebuilt_from_it():
    transfer = halo(constraints=[Wall(1)], terminal=lambda x: x[:3])
    scenario = json.loads(json.dumps(transfer.to_dict()))
    with pytest.raises(pddp.InputError, match=r"Wall, <lambda>.*transfer=transfer"):
        pddp.Transfer.from_dict(scenario)
    with pytest.raises(pddp.InputError, match="cannot hold the Python object Wall"):
        transfer.to_toml()


def test_loading_a_scenario_imports_no_heavy_optional_library():
    script = "import sys, pddp_toolkit as p; p.load(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, HALO_FILE], text=True).split()
    assert not {"astropy", "matplotlib", "pygmo", "scipy", "spiceypy"} & set(modules)


def test_the_given_arguments_build_the_same_transfer_and_cannot_change_it():
    transfer = example("halo_30k").replace(duration_days=[12, 13], name="range")
    given = transfer.replace(seed=3).given_arguments()
    assert given["duration_days"] == [12, 13] and given["solver"].seed == 3
    assert pddp.Transfer(**given).replace(seed=0).to_dict() == transfer.to_dict()
    given["constraints"][0].radius_km = given["duration_days"][0] = 1
    assert transfer.given_arguments()["duration_days"] == [12, 13]
    assert transfer.given_arguments()["constraints"][0].radius_km == 30_000
