"""What is compiled when, and what happens to a damaged cache."""

import pytest
from cases import example

from pddp_toolkit._flow.model import Model
from pddp_toolkit._model import cache, native


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """An empty cache of models, and a list that grows with each compilation."""
    seen, compile_routines = [], native.machine_code
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(native, "_ENGINES", {})
    monkeypatch.setattr(native, "machine_code", lambda r: seen.append(r) or compile_routines(r))
    return seen


def test_changing_numbers_compiles_nothing(compilations):
    transfer = example("halo_30k")
    Model(transfer, soft=False)
    native._ENGINES.clear()
    changed = transfer.replace(
        dynamics={"model": "cr3bp", "mu": 0.0121, "length_km": 384400, "time_s": 375190},
        constraints=[{"kind": "min_radius", "body": "moon", "radius_km": 1234}],
        thrust_n=1,
        duration_days=30,
        arrival=[0.8, 0.1, 0.0, 0.01, 0.2, 0.03],
    )
    Model(changed, soft=False)
    assert len(compilations) == 1
    Model(transfer.replace(constraints=[]), soft=False)
    assert len(compilations) == 2


def test_a_damaged_entry_is_compiled_again(compilations, tmp_path):
    Model(example("halo"), soft=False)
    (entry,) = tmp_path.iterdir()
    intact = entry.read_bytes()
    entry.write_bytes(intact[: len(intact) // 2])
    native._ENGINES.clear()
    Model(example("halo"), soft=False)
    assert len(compilations) == 2
    assert entry.read_bytes() == intact


def test_an_unusable_cache_folder_gives_way_to_a_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PDDP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    folder = cache.cache_directory.__wrapped__()
    assert folder.is_dir()
    assert tmp_path not in folder.parents
