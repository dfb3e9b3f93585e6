"""Public classes pickle under their public paths."""

import inspect
import pickle
from collections.abc import Sequence
from typing import get_type_hints

import pytest
from cases import example, run_python, solved

import pddp_toolkit as pddp
from tools.record_release import public_names

CLASSES = {path: cls for path, cls in public_names().items() if isinstance(cls, type)}


@pytest.mark.parametrize("path", CLASSES)
def test_a_class_pickles_under_its_public_path(path):
    module, _, name = path.rpartition(".")
    pickled = pickle.dumps(CLASSES[path], protocol=0)
    assert pickled.startswith(f"c{module}\n{name}\n".encode())
    assert pickle.loads(pickled) is CLASSES[path]


@pytest.mark.parametrize("path", CLASSES)
def test_the_source_of_a_class_can_be_read(path):
    assert f"class {path.rpartition('.')[2]}" in inspect.getsource(CLASSES[path])


def test_a_fresh_process_loads_them_with_no_private_module_named(tmp_path):
    solution = solved("halo_30k")
    objects = [solution, pddp.TransferProblem(example("halo")), pddp.astro.Ephemerides()]
    pickled = pickle.dumps([*objects, pddp.PDDP(seed=1), pddp.InputError("bad")])
    assert b"pddp_toolkit._" not in pickled
    (tmp_path / "sent").write_bytes(pickled)
    code = "import pickle; print(pickle.load(open('sent', 'rb'))[0].final_mass_kg)"
    assert float(run_python("-c", code, cwd=tmp_path)) == pytest.approx(solution.final_mass_kg)


def test_postponed_type_hints_still_resolve():
    assert get_type_hints(pddp.Transfer)["constraints"] == Sequence[pddp.Constraint]
    assert get_type_hints(pddp.Solution)["transfer"] is pddp.Transfer
    assert get_type_hints(pddp.EclipseSweep)["events"] == list[list[pddp.EclipseEvent]]
