"""What is compiled when, and what happens to a damaged cache."""

import pytest
from cases import example

from pddp_toolkit._compiler.equations import machine_code
from pddp_toolkit._compiler.equations.hamiltonian import Hamiltonian
from pddp_toolkit._compiler.runtime import cache
from pddp_toolkit._compiler.runtime.jit import imported_files
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.first_order.newton import run_newton


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """An empty cache of models, and a list that grows with each compilation."""
    outputs, compile_routines = [], machine_code.machine_code
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(machine_code, "_ENGINES", {})
    monkeypatch.setattr(
        machine_code, "machine_code", lambda r: outputs.append(r) or compile_routines(r)
    )
    return outputs


def test_changing_numbers_compiles_nothing(compilations):
    transfer = example("halo_30k")
    ScaledProblem(transfer, soft=False)
    machine_code._ENGINES.clear()
    changed = transfer.replace(
        dynamics={"model": "cr3bp", "mu": 0.0121, "length_km": 384400, "time_s": 375190},
        constraints=[{"kind": "min_radius", "body": "moon", "radius_km": 1234}],
        thrust_n=1,
        duration_days=30,
        arrival=[0.8, 0.1, 0.0, 0.01, 0.2, 0.03],
    )
    ScaledProblem(changed, soft=False)
    assert len(compilations) == 1
    ScaledProblem(transfer.replace(constraints=[]), soft=False)
    assert len(compilations) == 2


def test_a_damaged_entry_is_compiled_again(compilations, tmp_path):
    ScaledProblem(example("halo"), soft=False)
    (entry,) = tmp_path.iterdir()
    intact = entry.read_bytes()
    entry.write_bytes(intact[: len(intact) // 2])
    machine_code._ENGINES.clear()
    ScaledProblem(example("halo"), soft=False)
    assert len(compilations) == 2
    assert entry.read_bytes() == intact


def test_an_unusable_cache_folder_gives_way_to_a_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PDDP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    folder = cache.cache_directory.__wrapped__()
    assert folder.is_dir()
    assert tmp_path not in folder.parents


def test_the_key_of_compiled_functions_covers_all_that_they_import():
    files = {file.stem for file in imported_files(run_newton.__module__)}
    assert {"newton", "riccati_sweep", "step_control", "layout", "simd"} <= files
    assert "layout" in {file.stem for file in imported_files(Hamiltonian.__module__)}
    assert "gauss" in {file.stem for file in imported_files(Hamiltonian.__module__)}
